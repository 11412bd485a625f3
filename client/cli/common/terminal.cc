#include "client/cli/common/terminal.h"

#include <unistd.h>

#include <atomic>
#include <iostream>

#include "absl/strings/str_format.h"
#include "absl/time/clock.h"

namespace reelgym::cli {
namespace {

// What returns a terminal to the start of a blank line; nothing for a log.
std::string Wipe() {
  static const bool kIsTerminal = isatty(STDERR_FILENO) != 0;
  return kIsTerminal ? "\r\x1b[K" : "";
}

std::string Printable(std::string_view text) {
  std::string shown;
  for (size_t at = 0; at < text.size(); ++at) {
    // U+0080 to U+009F, which UTF-8 writes as 0xc2 and then that byte, are controls too.
    const bool is_high =
        text[at] == '\xc2' && at + 1 < text.size() && (text[at + 1] & 0xe0) == 0x80;
    if (is_high || (absl::ascii_iscntrl(text[at]) && text[at] != '\n' && text[at] != '\t')) {
      absl::StrAppendFormat(&shown, "\\u%04x", static_cast<uint8_t>(text[is_high ? ++at : at]));
    } else {
      shown += text[at];
    }
  }
  return shown;
}

}  // namespace

void Print(const std::string& text) {
  std::cerr << Wipe();
  std::cout << Printable(text);
}

void PrintJson(const Json& json) { Print(FormatJson(json) + "\n"); }

void PrintResult(const Json& result, bool as_json,
                 const std::function<std::string(const Json&)>& words,
                 const std::optional<stored::Part>& part) {
  if (!part) return as_json ? PrintJson(result) : Print(words(result));
  const std::string folder = result["folder"];
  if (as_json)
    return PrintJson({{"part", part->index}, {"parts", part->count}, {"folder", folder}});
  Print(absl::StrCat("Part ", part->index, "/", part->count, " is done, in ", folder,
                     ". The same command without --part gathers the parts.\n"));
}

void ShowProgress(const std::string& text) {
  static std::atomic<int64_t> last_ms = absl::ToUnixMillis(absl::Now());
  const bool is_log = Wipe().empty();
  const int64_t now_ms = absl::ToUnixMillis(absl::Now());
  int64_t seen_ms = last_ms;
  if (now_ms - seen_ms < (is_log ? 10'000 : 100) ||
      !last_ms.compare_exchange_strong(seen_ms, now_ms))
    return;
  std::cerr << (is_log ? Printable(text) + "\n" : Wipe() + Printable(text).substr(0, 79));
}

void Note(const std::string& text) { std::cerr << Wipe() + Printable(text) + "\n"; }

std::string FormatTime(absl::Duration duration) {
  const int64_t seconds = absl::ToInt64Seconds(duration + absl::Milliseconds(500));
  if (seconds < 60) return absl::StrFormat("%d s", seconds);
  if (seconds < 3600) return absl::StrFormat("%d min %02d s", seconds / 60, seconds % 60);
  return absl::StrFormat("%d h %02d min", seconds / 3600, seconds / 60 % 60);
}

}  // namespace reelgym::cli
