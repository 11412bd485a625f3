// Text files as editors and spreadsheets save them.
#ifndef REELGYM_TEXT_H_
#define REELGYM_TEXT_H_

#include <string>

#include "absl/status/statusor.h"

namespace reelgym::client {

// UTF-8 without a byte-order mark, from UTF-8, UTF-16 or UTF-32 with or without one. Other text
// is read as Windows-1252, which leaves digits and ASCII names right in any Windows code page.
// InvalidArgument for what is not text, such as a workbook.
absl::StatusOr<std::string> DecodeText(const std::string& bytes);

}  // namespace reelgym::client

#endif  // REELGYM_TEXT_H_
