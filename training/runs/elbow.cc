// Where more reels stop paying.
#include <cmath>

#include "training/runs/sweep.h"

namespace reelgym::training {

Curvature FindElbow(std::span<const CurvePoint> points) {
  Curvature curvature;
  curvature.second_differences.resize(points.size());
  double greatest = 1e-9;
  for (size_t i = 1; i + 1 < points.size(); ++i) {
    const client::Estimate before = points[i - 1].waste;
    const client::Estimate here = points[i].waste;
    const client::Estimate after = points[i + 1].waste;
    const double span = points[i + 1].reels - points[i - 1].reels;
    const double left = 2 / (span * (points[i].reels - points[i - 1].reels));
    const double right = 2 / (span * (points[i + 1].reels - points[i].reels));
    const double difference = left * (before.mean - here.mean) + right * (after.mean - here.mean);
    const double error =
        std::hypot(left * before.standard_error, (left + right) * here.standard_error,
                   right * after.standard_error);
    curvature.second_differences[i] = difference;
    if (difference > greatest && difference > 3 * error) {
      greatest = difference;
      curvature.elbow = points[i].reels;
    }
  }
  return curvature;
}

}  // namespace reelgym::training
