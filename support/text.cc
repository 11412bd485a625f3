#include "support/text.h"

#include <iconv.h>

#include <algorithm>
#include <optional>

#include "support/files.h"
#include "support/status.h"

namespace reelgym {
namespace {

std::optional<std::string> ToUtf8(std::string bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  std::string text;
  char* in = bytes.data();
  size_t in_left = bytes.size();
  bool ok = true;
  for (std::string piece(1 << 16, '\0'); ok && in_left > 0;) {
    char* out = piece.data();
    size_t out_left = piece.size();
    ok = iconv(converter, &in, &in_left, &out, &out_left) != static_cast<size_t>(-1) ||
         errno == E2BIG;
    text.append(piece.data(), out);
  }
  iconv_close(converter);
  return ok ? std::optional(std::move(text)) : std::nullopt;
}

// Without a mark, the zero bytes of the ASCII characters give UTF-16 and its byte order away.
const char* WideEncoding(const std::string& bytes) {
  using std::string_view_literals::operator""sv;
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) return "UTF-16";
  const std::string_view start = std::string_view(bytes).substr(0, 200);
  if (8 * std::ranges::count(start, '\0') <= std::ssize(start)) return nullptr;
  return start.find('\0') % 2 == 1 ? "UTF-16LE" : "UTF-16BE";
}

}  // namespace

const char* BinaryKind(std::string_view start) {
  for (const auto& [magic, kind] : std::initializer_list<std::pair<const char*, const char*>>{
           {"PK\x03\x04", "a workbook or a zip archive"},
           {"\xD0\xCF\x11\xE0", "an old Excel workbook (.xls) or one with a password"},
           {"%PDF-", "a PDF document"},
           {"\x1F\x8B", "a gzip archive"},
           {"SQLite format 3", "an SQLite database"},
           {"\x89PNG", "a PNG image"},
           {"\xFF\xD8\xFF", "a JPEG image"},
           {"GCDE\x01", "binary G-code"}}) {
    if (start.starts_with(magic)) return kind;
  }
  return nullptr;
}

absl::StatusOr<std::string> DecodeText(const std::string& bytes) {
  if (const char* kind = BinaryKind(bytes)) return BadInput("this is ", kind, ", not text");
  std::optional<std::string> text;
  if (const char* wide = WideEncoding(bytes)) {
    text = ToUtf8(bytes, wide);
  } else {
    // Latin-1 takes the five bytes that Windows-1252 leaves undefined and other code pages use.
    for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
      if (!text) text = ToUtf8(bytes, encoding);
    }
  }
  if (!text || text->find('\0') != std::string::npos) return BadInput("this is not a text file");
  while (text->starts_with("\xEF\xBB\xBF")) text->erase(0, 3);
  // Old Windows programs end a file with Ctrl-Z.
  if (text->ends_with('\x1A')) text->pop_back();
  return *std::move(text);
}

absl::StatusOr<std::string> ReadText(const std::filesystem::path& path, size_t max_bytes) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, max_bytes));
  absl::StatusOr<std::string> text = DecodeText(bytes);
  RETURN_IF_ERROR(WithContext(path, text.status()));
  return text;
}

}  // namespace reelgym
