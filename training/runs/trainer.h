// Runs generations until it is time to stop.
#ifndef REELGYM_TRAINING_RUNS_TRAINER_H_
#define REELGYM_TRAINING_RUNS_TRAINER_H_

#include <functional>
#include <optional>
#include <vector>

#include "absl/time/time.h"
#include "training/nets/backend.h"
#include "training/runs/run_folder.h"

namespace reelgym::training {

enum class Stop { kGenerations, kNearBound, kNoGain, kTimeLimit, kInterrupted };
template <>
inline const std::map<std::string, Stop> kNames<Stop> = {{"generations", Stop::kGenerations},
                                                         {"near-bound", Stop::kNearBound},
                                                         {"no-gain", Stop::kNoGain},
                                                         {"time-limit", Stop::kTimeLimit},
                                                         {"interrupted", Stop::kInterrupted}};
inline bool IsCutShort(Stop stop) { return stop == Stop::kTimeLimit || stop == Stop::kInterrupted; }

struct RunObserver {
  // What the current generation is doing, the share of it that is over, and the time that took.
  // Called from any thread.
  std::function<void(const RunFolder&, const char* activity, double share, absl::Duration spent)>
      on_step;
  // After each generation has been stored. Called from any thread, but never beside `on_step`.
  std::function<void(const RunFolder&)> on_generation;
};

// The generation with the least waste. The start, 0, stands unless it is beaten by more than its
// standard error.
int BestGeneration(const std::vector<Metrics>& history);

// Why a run with this history is over, if it is. It depends on nothing else, so a resumed run stops
// where an unbroken one does.
std::optional<Stop> ReasonToStop(const Settings& settings, const std::vector<Metrics>& history,
                                 double lower_bound);

// The jobs on which a run's generations are scored: fewer for a policy that searches a window.
client::EvaluationPlan SelectionPlan(const v1::DescribeResponse& description,
                                     const Settings& settings, const v1::Policy& policy);

// Goes on from the run's last finished generation, and keeps its policy file at the best one.
// Cancelled if the client was interrupted first.
absl::StatusOr<Stop> RunGenerations(client::RolloutClient& client,
                                    const v1::DescribeResponse& description,
                                    const v1::Policy& start, double lower_bound,
                                    const Backend& backend, const RunObserver& observer,
                                    RunFolder& run);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_TRAINER_H_
