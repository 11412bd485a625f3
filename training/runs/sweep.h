// Waste against the number of reels, and against the window.
#ifndef REELGYM_TRAINING_RUNS_SWEEP_H_
#define REELGYM_TRAINING_RUNS_SWEEP_H_

#include <span>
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
  // Calls `Run::Train`.
  std::function<absl::Status(Run&)> train;
};

// Each row is stored as it is found, so the same options resume. Returns what `sweep --json`
// prints, or for a part only its "folder". `largest` has the most reels and the widest window.
absl::StatusOr<Json> Sweep(const client::Workbench& largest, const SweepOptions& options);

struct CurvePoint {
  int reels;
  client::Estimate waste;
};

struct Curvature {
  // One for each point, and none at the two ends. With even steps it is the paper's
  // f(N + 1) - 2 f(N) + f(N - 1); with uneven ones, the same figure for the parabola through the
  // point and its neighbours.
  std::vector<std::optional<double>> second_differences;
  // The N with the greatest second difference, of those that stand three standard errors above 0.
  std::optional<int> elbow;
};

// The points are in ascending order of reels.
Curvature FindElbow(std::span<const CurvePoint> points);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_SWEEP_H_
