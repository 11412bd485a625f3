// What is made of an observation for a network to see.
#ifndef REELGYM_SERVER_MODEL_FEATURES_H_
#define REELGYM_SERVER_MODEL_FEATURES_H_

#include <span>

#include "server/model/dynamics.h"
#include "server/model/observation.h"

namespace reelgym {

constexpr int FeatureCount(int reels, bool with_flags = false, int window = 1) {
  return window + reels + 2 * window * reels + (window > 1 ? window : 0) + (with_flags ? reels : 0);
}
constexpr int FeatureCount(const Dynamics& problem) {
  return FeatureCount(problem.reels(), problem.Has(kBusy), problem.window());
}

// The paper's Table 1: x / B; each w_n / B; each e(w_n, x) / B; each 1 if the job does not fit.
// With a window, as OBSERVATION_FEATURES says. Then, if `out` has room, each 1 if the reel is busy.
REELGYM_CALLED constexpr void WriteFeatures(const Dynamics& problem, const Observation& seen,
                                            std::span<float> out) {
  const Reels reels = seen.reels;
  const auto capacity = static_cast<float>(problem.capacity());
  const size_t count = reels.size();
  const int window = problem.window();
  float* const left = &out[window + count];
  float* const unfit = left + window * count;
  float* const passes = unfit + window * count;
  for (size_t n = 0; n < count; ++n) out[window + n] = static_cast<float>(reels[n]) / capacity;
  for (int place = 0; place < window; ++place) {
    const bool is_there = place < seen.job_count();
    const Job job = is_there ? problem.JobOf(seen.JobAt(place)) : Job{0, 0, INT32_MAX};
    out[place] = static_cast<float>(job.estimate) / capacity;
    for (size_t n = 0; n < count; ++n) {
      left[place * count + n] =
          is_there ? static_cast<float>(problem.Remaining(reels[n], job)) / capacity : 0;
      unfit[place * count + n] = Fits(reels[n], job) ? 0 : 1;
    }
    if (window == 1) break;
    passes[place] =
        place >= std::ssize(seen.passes) || problem.passes() == 0
            ? 0
            : static_cast<float>(seen.passes[place]) / static_cast<float>(problem.passes());
  }
  const std::span<float> flags = out.subspan(FeatureCount(problem.reels(), false, window));
  for (size_t n = 0; n < flags.size(); ++n) flags[n] = Has(seen.busy, n) ? 1 : 0;
}

// For each action, 1 if its job is there and fits its reel.
constexpr void WriteFits(const Dynamics& problem, const Observation& seen, uint8_t* out) {
  for (int place = 0; place < problem.window(); ++place) {
    const bool is_there = place < seen.job_count();
    const Job job = problem.JobOf(is_there ? seen.JobAt(place) : 0);
    for (int grams : seen.reels) *out++ = is_there && Fits(grams, job) ? 1 : 0;
  }
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_FEATURES_H_
