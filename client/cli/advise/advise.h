// The advise command.
#ifndef REELGYM_CLIENT_CLI_ADVISE_ADVISE_H_
#define REELGYM_CLIENT_CLI_ADVISE_ADVISE_H_

#include "client/cli/common/command_line.h"
#include "client/shop/adviser/adviser.h"

namespace reelgym::cli {

void AddAdvise(CommandLine& program, const shop::Trainer& trainer);
std::string AdviceText(const shop::Advice& advice);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ADVISE_ADVISE_H_
