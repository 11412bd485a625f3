// Waste against the number of reels.
#ifndef REELGYM_TRAINING_RUNS_SWEEP_H_
#define REELGYM_TRAINING_RUNS_SWEEP_H_

#include <string>
#include <vector>

#include "training/runs/run.h"

namespace reelgym::training {

struct SweepOptions {
  // Ascending.
  std::vector<int> reels;
  // Hosted policies' names, and "dcl" or "value" for a policy trained at each number of reels.
  std::vector<std::string> policies;
  std::optional<int64_t> jobs;
  std::optional<stored::Part> part;
  // For the trained policies. Its `out` is the sweep's folder.
  RunOptions training;
};

// Each row is stored as it is found, so the same options resume. Returns what `sweep --json`
// prints, or for a part only its "folder". `largest` has the most reels, and `train` calls
// `Run::Train`.
absl::StatusOr<Json> Sweep(const client::Workbench& largest, const SweepOptions& options,
                           const std::function<absl::Status(Run&)>& train);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_SWEEP_H_
