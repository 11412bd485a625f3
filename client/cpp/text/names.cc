#include "client/cpp/text/names.h"

#include <utf8proc.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace reelgym::client {

absl::string_view Trimmed(absl::string_view text) {
  for (size_t before = text.size() + 1; text.size() < before;) {
    before = text.size();
    text = absl::StripAsciiWhitespace(text);
    if (text.empty() || (absl::ascii_isascii(text.front()) && absl::ascii_isascii(text.back())))
      break;
    // No-break and zero-width spaces, direction marks, and a byte-order mark from joined files.
    for (const char* space : {"\u00a0", "\u202f", "\u200b", "\u200e", "\u200f", "\ufeff"}) {
      text = absl::StripSuffix(absl::StripPrefix(text, space), space);
    }
  }
  return text;
}

std::string Narrowed(absl::string_view text) {
  std::string narrow;
  for (size_t at = 0; at < text.size(); ++at) {
    // They lie in order from U+FF01, as ASCII's do from '!'.
    const bool is_wide =
        at + 2 < text.size() && text[at] == '\xef' && (text[at + 1] & 0xfe) == 0xbc;
    const int code = is_wide ? (text[at + 1] & 1) * 64 + (text[at + 2] & 0x3f) + ' ' : 0;
    const bool is_ascii = code >= '!' && code <= '~';
    narrow += is_ascii ? static_cast<char>(code) : text[at];
    if (is_ascii) at += 2;
  }
  return narrow;
}

std::string Folded(absl::string_view text) {
  constexpr auto kForm = static_cast<utf8proc_option_t>(UTF8PROC_COMPOSE | UTF8PROC_COMPAT |
                                                        UTF8PROC_CASEFOLD | UTF8PROC_IGNORE);
  uint8_t* mapped = nullptr;
  const auto size =
      utf8proc_map(reinterpret_cast<const uint8_t*>(text.data()), std::ssize(text), &mapped, kForm);
  const std::string folded = size < 0 ? std::string(text) : std::string(mapped, mapped + size);
  std::free(mapped);
  return absl::StrJoin(absl::StrSplit(folded, absl::ByAnyChar(" \t\r\n"), absl::SkipEmpty()), " ");
}

std::string Quoted(absl::string_view text) {
  size_t length = std::min<size_t>(text.size(), 40);
  while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80) --length;
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(shown, absl::ascii_iscntrl, ' ');
  // The controls from U+0080 to U+009F, which terminals obey too.
  for (size_t at = 0; at + 1 < shown.size(); ++at) {
    if (shown[at] == '\xc2' && (shown[at + 1] & 0xe0) == 0x80) shown.replace(at, 2, " ");
  }
  return absl::StrCat("\"", shown, length < text.size() ? "...\"" : "\"");
}

}  // namespace reelgym::client
