// The one-reel problem, from which the index policy is made.
#ifndef REELGYM_SERVER_SOLVE_REEL_BIAS_H_
#define REELGYM_SERVER_SOLVE_REEL_BIAS_H_

#include <span>

#include "server/model/cancellation.h"
#include "server/model/problem.h"

namespace reelgym {

// Solves h(w) + g = sum_x p(x) [c(w, x) + h(e(w, x))] with h(0) = 0, where e is averaged over
// the job's spread. It takes jobs to be independent, whether or not the problem has repeats. A
// view.
struct ReelBias {
  ReelBias() = default;
  // Stops short when cancelled.
  ReelBias(const Problem& problem, Storage& storage, const Cancellation& cancellation);

  // The mean of h over the weights within `spread` of `grams`, which all lie below the capacity.
  constexpr double Mean(int grams, int spread) const {
    if (spread == 0) return of_grams[grams];
    return (sums[grams + spread + 1] - sums[grams - spread]) / (2 * spread + 1);
  }
  // The sum of h over a shop's reels.
  constexpr double Sum(const auto& shop) const {
    double sum = 0;
    for (int n = 0; n < shop.count; ++n) sum += of_grams[shop.grams[n]];
    return sum;
  }
  auto arrays() { return std::tie(of_grams, sums); }

  // g: the waste per job of one reel, and of `random` on any number.
  double gain = 0;
  // h, for every weight from 0 to the capacity.
  std::span<const double> of_grams;
  // The sum of h below each weight.
  std::span<const double> sums;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_REEL_BIAS_H_
