// The one-reel problem, from which the index policy is made.
#ifndef REELGYM_SERVER_SOLVE_REEL_BIAS_H_
#define REELGYM_SERVER_SOLVE_REEL_BIAS_H_

#include <vector>

#include "server/model/cancellation.h"
#include "server/model/problem.h"

namespace reelgym {

// Solves h(w) + g = sum_x p(x) [c(w, x) + h(e(w, x))] with h(0) = 0.
struct ReelBias {
  // Stops short when cancelled.
  ReelBias(const Problem& problem, const Cancellation& cancellation);

  // g: the waste per job of one reel, and of `random` on any number.
  double gain = 0;
  // h, for every weight from 0 to the capacity.
  std::vector<double> of_grams;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_REEL_BIAS_H_
