#include "server/policy/decision_cache.h"

#include <bit>
#include <cmath>

namespace reelgym {

DecisionCache::DecisionCache(const Problem& problem, size_t max_bytes)
    : reel_number_(problem.capacity() + 1, -1),
      job_number_(problem.capacity() + 1, -1),
      busy_bits_(problem.Has(kBusy) ? problem.reels() : 0) {
  size_t slots = std::bit_floor(max_bytes / sizeof(uint64_t));
  if (slots < 2) return;
  int32_t jobs = 0;
  for (int job : problem.weights()) job_number_[job] = jobs++;

  std::vector<uint8_t> reached(problem.capacity() + 1, problem.Has(kJobError) ? 1 : 0);
  reached.front() = reached.back() = 1;
  const auto reach = [&](int left, double /*chance*/) { reached[left] = 1; };
  for (const Job& job : problem.jobs()) problem.ForEachOutcome(0, job, reach);
  for (int grams = problem.capacity(); grams >= 0; --grams) {
    if (reached[grams] == 0) continue;
    reel_number_[grams] = static_cast<int32_t>(reel_weights_++);
    for (const Job& job : problem.jobs()) reached[problem.Remaining(grams, job)] = 1;
  }

  const double states =
      std::ldexp(jobs * std::pow(static_cast<double>(reel_weights_), problem.reels()), busy_bits_);
  if (states * kMaxReels > 0x1p63) return;
  if (states <= static_cast<double>(slots)) {
    slots = std::llround(states);
  } else {
    hash_shift_ = 64 - std::countr_zero(slots);
  }
  slots_ = std::vector<std::atomic<uint64_t>>(slots);
}

}  // namespace reelgym
