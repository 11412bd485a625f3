// The sweep command: waste against the number of reels.
#ifndef REELGYM_TRAINING_COMMANDS_SWEEP_H_
#define REELGYM_TRAINING_COMMANDS_SWEEP_H_

#include <string>
#include <vector>

#include "training/commands/train.h"

namespace reelgym::training {

struct SweepFlags {
  std::vector<int> reels;
  // Hosted policies' names, and "dcl" or "value" for a policy trained at each number of reels.
  std::vector<std::string> policies;
  std::optional<int64_t> jobs;
  std::optional<cli::Part> part;
  // For the trained policies. Its `out` is the sweep's folder.
  TrainFlags training;
};

// Each result is stored as it is found, so the same command resumes.
absl::Status RunSweep(const cli::CommonFlags& common, SweepFlags flags);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_COMMANDS_SWEEP_H_
