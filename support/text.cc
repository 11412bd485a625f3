#include "support/text.h"

#include <iconv.h>
#include <magic.h>

#include <memory>
#include <optional>

#include "support/files.h"
#include "support/status.h"

namespace reelgym {
namespace {

// libmagic's name for the encoding. It needs no database for that, and looks at every byte.
std::string EncodingOf(const std::string& bytes) {
  const std::unique_ptr<magic_set, decltype(&magic_close)> magic(
      magic_open(MAGIC_MIME_ENCODING | MAGIC_NO_CHECK_SOFT |
                 (MAGIC_NO_CHECK_BUILTIN & ~MAGIC_NO_CHECK_ENCODING)),
      magic_close);
  const size_t size = bytes.size();
  magic_load(magic.get(), "/dev/null");
  magic_setparam(magic.get(), MAGIC_PARAM_ENCODING_MAX, &size);
  const char* name = magic_buffer(magic.get(), bytes.data(), size);
  return name == nullptr ? "" : name;
}

std::optional<std::string> ToUtf8(std::string bytes, const std::string& encoding) {
  // As in browsers, these names mean Windows-1252. Other code pages use its five unassigned bytes.
  const bool is_windows =
      encoding == "us-ascii" || encoding == "iso-8859-1" || encoding == "unknown-8bit";
  const bool is_wide = encoding.starts_with("utf-16") || encoding.starts_with("utf-32");
  iconv_t converter = is_windows ? iconv_open("UTF-8//IGNORE", "WINDOWS-1252")
                                 : iconv_open("UTF-8", is_wide ? encoding.c_str() : "UTF-8");
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  std::string text;
  std::string piece(1 << 16, '\0');
  char* in = bytes.data();
  size_t in_left = bytes.size();
  for (size_t before = SIZE_MAX; in_left > 0 && in_left < before;) {
    before = in_left;
    char* out = piece.data();
    size_t out_left = piece.size();
    iconv(converter, &in, &in_left, &out, &out_left);
    text.append(piece.data(), out);
  }
  iconv_close(converter);
  return in_left == 0 ? std::optional(std::move(text)) : std::nullopt;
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
  std::optional<std::string> text = ToUtf8(bytes, EncodingOf(bytes));
  if (!text || text->find('\0') != std::string::npos) {
    return BadInput(
        "this is not a text file, or it is damaged, or in an encoding such as UTF-16 without a "
        "byte-order mark. Text must be UTF-8, or as Excel or Notepad save it");
  }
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
