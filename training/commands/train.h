// The train command, and the training run that other commands share with it.
#ifndef REELGYM_TRAINING_COMMANDS_TRAIN_H_
#define REELGYM_TRAINING_COMMANDS_TRAIN_H_

#include <functional>
#include <string>

#include "client/cli/common.h"
#include "training/nets/backend.h"
#include "training/runs/trainer.h"

namespace reelgym::training {

struct TrainFlags {
  Choices choices;
  std::string start = "index";
  // Empty means a folder under runs/.
  std::string out;
  // In seconds.
  std::optional<double> time_limit;
  // Whether to try the best generation with look-ahead. None leaves that to the effort.
  std::optional<bool> look_ahead;
  Backend backend;
  // Whether to spend a second or two on a bound, near which the run may stop.
  bool finds_bound = true;
};

struct TrainedPolicy {
  RunFolder run;
  // The best generation's.
  v1::Policy policy;
  int generation = 0;
  Stop stopped = Stop::kInterrupted;
  v1::Policy start;
  v1::SolveResponse bracket;
  // The result.json of a run that was finished already, or null. Nothing was then written, and
  // `stopped` is as it was.
  Json result;
};

// Trains, or resumes, until the run is over or `interrupted` says to stop. Either way the run's
// policy file holds the result, unless the run was finished already. Without an `observer` it
// prints each generation.
absl::StatusOr<TrainedPolicy> Train(const cli::Workbench& bench, const TrainFlags& flags,
                                    const std::function<bool()>& interrupted,
                                    const RunObserver* observer = nullptr);

// Trains, scores the result beside the baselines on fresh job sequences, and prints that.
absl::Status RunTrain(const cli::CommonFlags& common, TrainFlags flags);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_COMMANDS_TRAIN_H_
