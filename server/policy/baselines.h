// The policies that need neither training nor solving. Each scores a reel and a job on their own.
// So in a window first-fit takes the oldest job that fits, and best-fit the pair that leaves least.
#ifndef REELGYM_SERVER_POLICY_BASELINES_H_
#define REELGYM_SERVER_POLICY_BASELINES_H_

#include <span>

#include "server/policy/index_table.h"

namespace reelgym {

enum class Baseline {
  // Each reel with equal chance.
  kRandom,
  // The first reel that fits; if none does, the lightest.
  kFirstFit,
  // The lightest reel that fits; if none does, the lightest.
  kBestFit,
  // The reel with the least c(w, x) + h(e(w, x)) - h(w), where h is the one-reel bias.
  kIndex,
};

struct BaselineScorer {
  constexpr bool is_random() const { return baseline == Baseline::kRandom; }

  REELGYM_CALLED constexpr double ScoreOf(int grams, const Job& job) const {
    if (is_random()) return 0;
    if (baseline == Baseline::kIndex)
      return static_cast<double>(index.Score(grams, job)) / (int64_t{1} << IndexTable::kBits);
    if (!Fits(grams, job)) return problem.capacity() + grams;
    return baseline == Baseline::kBestFit ? problem.Remaining(grams, job) : 0;
  }
  constexpr void Score(const Observation& seen, std::span<double> scores) const {
    const size_t reels = seen.reels.size();
    for (int place = 0; place < seen.job_count(); ++place) {
      const Job job = problem.JobOf(seen.JobAt(place));
      for (size_t n = 0; n < reels; ++n) scores[place * reels + n] = ScoreOf(seen.reels[n], job);
    }
  }
  constexpr double Value(const auto& shop) const { return bias.Sum(shop); }
  constexpr int Choose(const Observation& seen, Stream& noise) const {
    return is_random() ? RandomAction(noise, seen) : BestScored(*this, seen);
  }
  auto arrays() { return std::tie(problem, bias, index); }

  Baseline baseline;
  Dynamics problem;
  // Only `Value` needs the first, and only the index the second.
  ReelBias bias = {};
  IndexTable index = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_BASELINES_H_
