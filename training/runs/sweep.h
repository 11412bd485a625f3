// Waste against the number of reels, and against the window.
#ifndef REELGYM_TRAINING_RUNS_SWEEP_H_
#define REELGYM_TRAINING_RUNS_SWEEP_H_

#include <string>
#include <vector>

#include "training/runs/run.h"

namespace reelgym::training {

struct SweepOptions {
  // Both ascending.
  std::vector<int> reels;
  std::vector<int> windows;
  // None gives each window its default.
  std::optional<int> passes;
  // Hosted policies' names, and "dcl" or "value" for a policy trained at each point.
  std::vector<std::string> policies;
  std::optional<int64_t> jobs;
  std::optional<stored::Part> part;
  // For the trained policies. Its `out` is the sweep's folder.
  RunOptions training;
};

// Each row is stored as it is found, so the same options resume. Returns what `sweep --json`
// prints, or for a part only its "folder". `largest` has the most reels and the widest window, and
// `train` calls `Run::Train`.
absl::StatusOr<Json> Sweep(const client::Workbench& largest, const SweepOptions& options,
                           const std::function<absl::Status(Run&)>& train);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_SWEEP_H_
