// Draws job weights.
#ifndef REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
#define REELGYM_SERVER_MODEL_JOB_SAMPLER_H_

#include <cstdint>
#include <span>
#include <vector>

#include "server/model/block.h"
#include "server/model/problem.h"
#include "server/model/stream.h"

namespace reelgym {

// Walker's alias method on one 32-bit draw a job, so probabilities are exact to 2^-32. The top
// bits pick a bucket, and the rest pick one of its two weights.
class JobSampler {
 public:
  explicit JobSampler(const Problem& problem);

  int Draw(Stream& stream) const {
    const uint32_t bits = stream.Next();
    const uint32_t bucket = bits >> shift_;
    const auto rest = static_cast<int32_t>(bits & ((1U << shift_) - 1));
    return weights_[2 * bucket + (rest < thresholds_[bucket] ? 0 : 1)];
  }

  // Each lane gets the jobs that the scalar `Draw` gives on its stream.
  void Draw(BlockStream& streams, std::span<Lanes<int32_t>> jobs) const;

 private:
  int shift_;
  std::vector<int32_t> thresholds_;
  std::vector<int32_t> weights_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
