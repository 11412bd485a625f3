// Which generation is best, and when it is time to stop.
#ifndef REELGYM_TRAINING_RUNS_TRAINER_H_
#define REELGYM_TRAINING_RUNS_TRAINER_H_

#include <optional>
#include <vector>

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

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_TRAINER_H_
