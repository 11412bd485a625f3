// Runs generations until it is time to stop.
#ifndef REELGYM_TRAINING_TRAINER_H_
#define REELGYM_TRAINING_TRAINER_H_

#include <string>
#include <vector>

#include "training/nets/backend.h"
#include "training/run_folder.h"

namespace reelgym::training {

// The generation with the least waste. The start, 0, stands unless it is beaten by more than its
// standard error.
int BestGeneration(const std::vector<Metrics>& history);

// Why a run with this history is over, or empty if it is not: "generations", "near-bound" or
// "no-gain". It depends on nothing else, so a resumed run stops where an unbroken one does.
std::string ReasonToStop(const Settings& settings, const std::vector<Metrics>& history,
                         double lower_bound);

// Goes on from the run's last finished generation, and keeps its policy file at the best one.
// Returns the reason to stop; Cancelled if the client was interrupted first.
absl::StatusOr<std::string> RunGenerations(client::RolloutClient& client,
                                           const v1::DescribeResponse& description,
                                           const v1::Policy& start, double lower_bound,
                                           const Backend& backend, RunFolder& run);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_TRAINER_H_
