// The window of waiting jobs, as a problem states it.
#ifndef REELGYM_WINDOW_H_
#define REELGYM_WINDOW_H_

#include "reelgym/v1/problem.pb.h"

namespace reelgym::client {

inline constexpr int kWidestWindow = 8;
// As `Problem.passes`.
inline constexpr int kAnyPasses = -1;

inline int WindowOf(const v1::Problem& problem) {
  return problem.has_window() ? problem.window() : 1;
}

// The same shop, taking its jobs in order of arrival.
inline v1::Problem InOrder(v1::Problem problem) {
  problem.clear_window();
  problem.clear_passes();
  return problem;
}

}  // namespace reelgym::client

#endif  // REELGYM_WINDOW_H_
