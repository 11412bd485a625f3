#include "server/model/levels.h"

#include <algorithm>
#include <cstdint>

namespace reelgym {

Levels::Levels(const Problem& problem)
    : capacity_(problem.capacity()), unusable_(capacity_ + 1), level_(capacity_ + 1) {
  for (int grams = 1; grams < capacity_; ++grams) {
    const bool is_sum = std::ranges::any_of(
        problem.weights(), [&](int job) { return job <= grams && unusable_[grams - job] == 0; });
    unusable_[grams] = is_sum ? 0 : unusable_[grams - 1] + 1;
  }

  // Empty reels reach each fresh reel; from there, weights only fall.
  std::vector<uint8_t> reached(capacity_);
  const auto reach = [&](int grams) { reached[grams - unusable_[grams]] = 1; };
  reach(0);
  for (const Job& job : problem.jobs()) reach(problem.Remaining(0, job));
  for (int grams = capacity_ - 1; grams > 0; --grams) {
    if (reached[grams] == 0) continue;
    for (const Job& job : problem.jobs()) {
      if (!Fits(grams, job)) break;
      reach(problem.Remaining(grams, job));
    }
  }

  for (int grams = 0; grams < capacity_; ++grams) {
    if (reached[grams] != 0) grams_.push_back(grams);
    level_[grams] = size() - 1;
  }
}

}  // namespace reelgym
