// Where more reels stop paying.
#ifndef REELGYM_TRAINING_RUNS_ELBOW_H_
#define REELGYM_TRAINING_RUNS_ELBOW_H_

#include <optional>
#include <span>
#include <vector>

#include "reelgym/evaluation.h"

namespace reelgym::training {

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

#endif  // REELGYM_TRAINING_RUNS_ELBOW_H_
