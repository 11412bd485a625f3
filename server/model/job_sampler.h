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
struct AliasTable {
  explicit AliasTable(const Problem& problem);

  size_t buckets() const { return size_t{1} << (32 - shift); }
  int JobFor(uint32_t bits) const {
    const size_t bucket = bits >> shift;
    const size_t is_second = static_cast<int32_t>(bits & ((1U << shift) - 1)) >= thresholds[bucket];
    return weights[bucket + (is_second << (32 - shift))];
  }

  int64_t shift;
  // Both end in padding, for a vector load. The buckets' first weights come before their second.
  std::vector<int32_t> thresholds;
  std::vector<int32_t> weights;
};

// Every way of drawing gives a stream the same jobs.
class JobSampler {
 public:
  explicit JobSampler(const Problem& problem) : table_(problem) {}

  int Draw(Stream& stream) const { return table_.JobFor(stream.Next()); }
  // Many jobs from each of a block's streams.
  void Draw(BlockStream& streams, std::span<Lanes<int32_t>> jobs) const;
  // One job from each of many streams.
  void DrawEach(std::span<Stream> streams, std::span<int32_t> jobs) const;

 private:
  AliasTable table_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
