// The rules beyond the paper's model, as flags and in words.
#ifndef REELGYM_CLIENT_CLI_COMMON_RULES_H_
#define REELGYM_CLIENT_CLI_COMMON_RULES_H_

#include <string>

#include "client/cli/common/inputs.h"
#include "support/flags.h"

namespace reelgym::cli {

// Each fills its entry in `flags.rules`. A sweep has a --window of its own.
void AddRuleFlags(const Command& command, CommonFlags& flags, bool is_sweep);

// For a command that was given --queue.
absl::Status CheckTakesQueue(const v1::Problem& problem);

// As in "a window of 4 jobs, each passed over at most 4 times".
std::string WindowText(int window, int passes);

// As in "a job error of 2%, a reserve of 0 g and a repeat of 0.3".
std::string RulesText(const v1::Problem& problem);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMON_RULES_H_
