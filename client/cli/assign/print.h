// How a decision is shown.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_PRINT_H_
#define REELGYM_CLIENT_CLI_ASSIGN_PRINT_H_

#include "client/cli/common/inputs.h"
#include "client/shop/spools/decision.h"

namespace reelgym::cli {

// `policy` is what the user asked for.
Json DecisionJson(const shop::Decision& decision, const std::string& policy);
void PrintDecision(const shop::Decision& decision, const std::string& policy);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_PRINT_H_
