// Text files as editors and spreadsheets save them.
#ifndef REELGYM_SUPPORT_TEXT_H_
#define REELGYM_SUPPORT_TEXT_H_

#include <filesystem>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace reelgym {

// What a file that starts with these bytes is, as in "a PDF document". Null for text, and for
// kinds that are not known.
const char* BinaryKind(std::string_view start);

// UTF-8 without a byte-order mark, from UTF-8, or from UTF-16 or UTF-32 with one. Text of single
// bytes is read as Windows-1252, which leaves digits and ASCII names right in any Windows code
// page. InvalidArgument for what is not text, such as a workbook.
absl::StatusOr<std::string> DecodeText(const std::string& bytes);

// `ReadFile`, then `DecodeText`. Errors name the path.
absl::StatusOr<std::string> ReadText(const std::filesystem::path& path,
                                     size_t max_bytes = 256 << 20);

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_TEXT_H_
