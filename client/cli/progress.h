// Progress on standard error.
#ifndef REELGYM_CLIENT_CLI_PROGRESS_H_
#define REELGYM_CLIENT_CLI_PROGRESS_H_

#include <string>

#include "absl/time/time.h"

namespace reelgym::cli {

// All are thread-safe.

// Says what is going on now. A terminal shows one line that is rewritten; a log gets a line every
// ten seconds.
void ShowProgress(const std::string& text);
// Writes a line that stays.
void Note(const std::string& text);
// Wipes a terminal's progress line, to make way for results.
void ClearProgress();

// "8 s", "2 min 05 s" or "1 h 12 min".
std::string FormatTime(absl::Duration duration);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_PROGRESS_H_
