// How far a run has come.
#ifndef REELGYM_TRAINING_RUNS_PROGRESS_H_
#define REELGYM_TRAINING_RUNS_PROGRESS_H_

#include <fstream>
#include <functional>
#include <future>
#include <mutex>

#include "training/runs/run_folder.h"

namespace reelgym::training {

// Adds a line to the run's progress.jsonl every few seconds, whatever the run is waiting for, and
// one for each generation that is scored. Thread-safe.
class Progress {
 public:
  // Hears each of those lines, and several times a second one that is not logged. It may read the
  // run's history only on hearing that a generation is "scored".
  using Listener = std::function<void(const Json& line, bool is_logged)>;

  Progress(const RunFolder& run, Listener listener);
  ~Progress();

  // Outside a generation.
  void Begin(const std::string& activity);
  // The share of a generation that is over, and the time that took.
  void Step(int generation, const char* activity, double share, absl::Duration spent);
  void SetLoss(double loss);
  // After the run has stored a generation.
  void Scored(const RunFolder& run);

 private:
  struct Standing {
    std::string activity;
    int generation = 0;
    double share = 0;
    absl::Duration spent;
    std::optional<double> loss;
    std::optional<double> waste;
  };

  void Tell(const Standing& standing, bool is_logged);
  Json SecondsLeft(const Standing& standing) const;

  const Settings settings_;
  const Listener listener_;
  std::mutex mutex_;
  std::ofstream log_;
  Standing now_;
  int last_scored_;
  std::promise<void> end_;
  std::future<void> ticking_;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_PROGRESS_H_
