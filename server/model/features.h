// The inputs of the paper's networks.
#ifndef REELGYM_SERVER_MODEL_FEATURES_H_
#define REELGYM_SERVER_MODEL_FEATURES_H_

#include <span>

#include "server/model/dynamics.h"
#include "server/model/observation.h"

namespace reelgym {

constexpr int FeatureCount(int reels, bool with_flags = false) {
  return (with_flags ? 4 : 3) * reels + 1;
}
constexpr int FeatureCount(const Dynamics& problem) {
  return FeatureCount(problem.reels(), problem.Has(kBusy));
}

// The paper's Table 1: x / B; each w_n / B; each e(w_n, x) / B; each 1 if the job does not fit.
// Then, if `out` has room, each 1 if the reel is busy.
constexpr void WriteFeatures(const Dynamics& problem, const Observation& seen,
                             std::span<float> out) {
  const Reels reels = seen.reels;
  const Job job = problem.JobOf(seen.job);
  const auto capacity = static_cast<float>(problem.capacity());
  const size_t count = reels.size();
  out[0] = static_cast<float>(job.estimate) / capacity;
  for (size_t n = 0; n < count; ++n) {
    out[1 + n] = static_cast<float>(reels[n]) / capacity;
    out[1 + count + n] = static_cast<float>(problem.Remaining(reels[n], job)) / capacity;
    out[1 + 2 * count + n] = Fits(reels[n], job) ? 0 : 1;
  }
  const std::span<float> flags = out.subspan(FeatureCount(problem.reels()));
  for (size_t n = 0; n < flags.size(); ++n) flags[n] = Has(seen.busy, n) ? 1 : 0;
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_FEATURES_H_
