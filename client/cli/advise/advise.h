// The advise command: from a print history to what a shop should do.
#ifndef REELGYM_CLIENT_CLI_ADVISE_ADVISE_H_
#define REELGYM_CLIENT_CLI_ADVISE_ADVISE_H_

#include <filesystem>
#include <functional>
#include <string>

#include "client/cli/command_line.h"

namespace reelgym::cli {

// Trains a policy for the workbench's problem in the folder `run`, or resumes there.
using Trainer = std::function<absl::StatusOr<v1::Policy>(
    const Workbench& bench, const std::filesystem::path& run, uint64_t seed, double effort)>;

// Without a trainer, it tries the hosted policies.
void AddAdvise(CommandLine& program, const Trainer& trainer);

// The result in plain words. `error_source` says where the job error came from.
std::string AdviceText(const Json& result, const std::string& error_source);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ADVISE_ADVISE_H_
