// A training run, from its options to its result.
#ifndef REELGYM_TRAINING_RUNS_RUN_H_
#define REELGYM_TRAINING_RUNS_RUN_H_

#include <functional>
#include <string>

#include "absl/time/clock.h"
#include "client/cpp/compare/workbench.h"
#include "training/nets/backend.h"
#include "training/runs/progress.h"

namespace reelgym::training {

enum class Stop { kGenerations, kNearBound, kNoGain, kTimeLimit, kInterrupted };
template <>
inline const std::map<std::string, Stop> kNames<Stop> = {{"generations", Stop::kGenerations},
                                                         {"near-bound", Stop::kNearBound},
                                                         {"no-gain", Stop::kNoGain},
                                                         {"time-limit", Stop::kTimeLimit},
                                                         {"interrupted", Stop::kInterrupted}};
inline bool IsCutShort(Stop stop) { return stop == Stop::kTimeLimit || stop == Stop::kInterrupted; }

// The name of the best generation with look-ahead, in a result.
inline constexpr const char* kLookAhead = "look-ahead";

struct RunOptions {
  Choices choices;
  // Empty means a folder under runs/.
  std::string out;
  // In seconds since `began`.
  std::optional<double> time_limit;
  absl::Time began = absl::Now();
  std::function<bool()> is_interrupted = [] { return false; };
  // Whether to try the best generation with look-ahead. None leaves that to the effort.
  std::optional<bool> look_ahead;
  Backend backend;
  // Whether to spend a second or two on a bound, near which the run may stop.
  bool finds_bound = true;
  // Seconds between a generation's savepoints. A kill loses at most three such spans.
  double save_every = 30;
};

struct Run {
  // Checks the options before it touches the disk.
  static absl::StatusOr<Run> Open(const client::Workbench& bench, v1::Policy start,
                                  RunOptions options);

  // Trains, or resumes, until the run is over or is cut short. Either way its policy file then
  // holds the best generation, unless it `was_finished`.
  absl::Status Train(Progress::Listener listener);
  // In trainer.cc. Goes on from where the folder is, and keeps its policy file at the best
  // generation. Cancelled if the client was interrupted first.
  absl::StatusOr<Stop> RunGenerations(client::RolloutClient& client);

  // What may follow, in final_policy.cc. Puts the least wasteful of the best generation, that with
  // look-ahead and a hosted rival in the policy file, and compares them with the baselines on fresh
  // jobs. Stores and returns what `train --json` prints.
  absl::StatusOr<Json> Conclude(const std::string& start_name);

  client::Workbench bench;
  RunOptions options;
  RunFolder folder;
  v1::Policy start;
  // Whether it had been concluded when it was opened. Nothing is then written.
  bool was_finished = false;
  Stop stopped = Stop::kInterrupted;
  v1::SolveResponse bracket;
  // The best so far.
  int generation = 0;
  v1::Policy policy;
  // From `Train` until the run is concluded or gone, unless it `was_finished`.
  std::unique_ptr<Progress> progress;
};

// Whether a run that has just stopped with this policy also tries it with look-ahead.
bool TriesLookAhead(const RunOptions& options, Stop stopped, const v1::Policy& policy);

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

#endif  // REELGYM_TRAINING_RUNS_RUN_H_
