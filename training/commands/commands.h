// The commands that need LibTorch. Each prints its result.
#ifndef REELGYM_TRAINING_COMMANDS_COMMANDS_H_
#define REELGYM_TRAINING_COMMANDS_COMMANDS_H_

#include "client/cli/common/inputs.h"
#include "training/runs/sweep.h"

namespace reelgym::training {

struct TrainFlags {
  RunOptions options;
  std::string start = "index";
  bool prints_progress = false;
};

absl::Status RunTrain(const cli::CommonFlags& common, TrainFlags flags);
absl::Status RunSweep(const cli::CommonFlags& common, SweepOptions options);

// `Run::Train`, with its progress on standard error and a line for each generation. The lines of
// progress.jsonl may also go to standard output.
absl::Status TrainAloud(Run& run, bool prints_lines);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_COMMANDS_COMMANDS_H_
