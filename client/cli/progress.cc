#include "client/cli/progress.h"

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

}  // namespace

void ShowProgress(const std::string& text) {
  static std::atomic<int64_t> last_ms = absl::ToUnixMillis(absl::Now());
  const bool is_log = Wipe().empty();
  const int64_t now_ms = absl::ToUnixMillis(absl::Now());
  int64_t seen_ms = last_ms;
  if (now_ms - seen_ms < (is_log ? 10'000 : 100) ||
      !last_ms.compare_exchange_strong(seen_ms, now_ms))
    return;
  std::cerr << (is_log ? text + "\n" : Wipe() + text.substr(0, 79));
}

void Note(const std::string& text) { std::cerr << Wipe() + text + "\n"; }

void ClearProgress() { std::cerr << Wipe(); }

std::string FormatTime(absl::Duration duration) {
  const int64_t seconds = absl::ToInt64Seconds(duration + absl::Milliseconds(500));
  if (seconds < 60) return absl::StrFormat("%d s", seconds);
  if (seconds < 3600) return absl::StrFormat("%d min %02d s", seconds / 60, seconds % 60);
  return absl::StrFormat("%d h %02d min", seconds / 3600, seconds / 60 % 60);
}

}  // namespace reelgym::cli
