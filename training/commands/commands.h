// The commands that need LibTorch. Each prints its result.
#ifndef REELGYM_TRAINING_COMMANDS_COMMANDS_H_
#define REELGYM_TRAINING_COMMANDS_COMMANDS_H_

#include "client/cli/common/inputs.h"
#include "training/runs/sweep.h"

namespace reelgym::training {

absl::Status RunTrain(const cli::CommonFlags& common, const std::string& start, RunOptions options);
absl::Status RunSweep(const cli::CommonFlags& common, SweepOptions options);

// `Run::Train`, with its progress on standard error and a line for each generation.
absl::Status TrainAloud(Run& run);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_COMMANDS_COMMANDS_H_
