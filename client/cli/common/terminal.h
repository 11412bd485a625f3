// Results on standard output, and progress on standard error. Names come from users' files, so all
// of these write a control character, but for a line break or a tab, in the form \u001b.
#ifndef REELGYM_CLIENT_CLI_COMMON_TERMINAL_H_
#define REELGYM_CLIENT_CLI_COMMON_TERMINAL_H_

#include <functional>
#include <string>

#include "absl/time/time.h"
#include "client/stored/folder.h"

namespace reelgym::cli {

void Print(const std::string& text);
// On one line.
void PrintJson(const Json& json);
// As JSON or in words. For a part, it only says that this is done in the result's "folder".
void PrintResult(const Json& result, bool as_json,
                 const std::function<std::string(const Json&)>& words,
                 const std::optional<stored::Part>& part = {});

// Says what is going on now. A terminal shows one line that is rewritten; a log gets a line every
// ten seconds. This and the next are thread-safe.
void ShowProgress(const std::string& text);
// Writes a line that stays.
void Note(const std::string& text);

// "8 s", "2 min 05 s" or "1 h 12 min".
std::string FormatTime(absl::Duration duration);
// The table of what `client::Compare` or `client::CompareInReplay` gave.
std::string ComparisonText(const Json& comparison);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMON_TERMINAL_H_
