// Draws jobs, and what they really use.
#ifndef REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
#define REELGYM_SERVER_MODEL_JOB_SAMPLER_H_

#include <cstdint>
#include <span>
#include <vector>

#include "server/model/block.h"
#include "server/model/job_rows.h"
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

// Every way of drawing gives a stream the same jobs. Each job takes up to three of its numbers, in
// this order: whether it repeats the one before, if the problem has repeats; a fresh estimate; and
// its use, if the problem has a job error. No decision enters, so all policies see the same.
class JobSampler {
 public:
  // The problem must outlive it.
  explicit JobSampler(const Problem& problem);
  explicit JobSampler(Problem&&) = delete;

  // The next job's estimate. `previous` is that of the one before, or 0 if there was none.
  int Draw(Stream& stream, int previous = 0) const {
    const bool repeats = has_repeats() && Repeats(stream.Next(), previous);
    const int fresh = table_.JobFor(stream.Next());
    return repeats ? previous : fresh;
  }
  // What the job that was just drawn uses.
  int DrawUse(Stream& stream, const Job& job) const {
    return problem_.has_job_error() ? UseFor(stream.Next(), job.estimate, job.spread)
                                    : job.estimate;
  }

  // Fills the buffer's first `count` rows with jobs from each of a block's streams.
  JobRows Draw(BlockStream& streams, JobBuffer& buffer, size_t count) const;
  // Fills them with the given estimates, the same in every lane, and draws only their uses.
  JobRows DrawUses(BlockStream& streams, JobBuffer& buffer,
                   std::span<const int32_t> estimates) const;

  // For each of many streams, the use of its waiting job and the estimate of its next one. In the
  // paper's model `waiting` is not read and `uses` is not written.
  void DrawEach(std::span<Stream> streams, std::span<const int32_t> waiting,
                std::span<int32_t> uses, std::span<int32_t> next) const;

  static int UseFor(uint32_t bits, int estimate, int spread) {
    const uint64_t choices = static_cast<uint32_t>(2 * spread + 1);
    return estimate - spread + static_cast<int>((bits * choices) >> 32);
  }
  bool Repeats(uint32_t bits, int previous) const {
    return (static_cast<int>(bits < repeat_below_) & static_cast<int>(previous != 0)) != 0;
  }

 private:
  bool has_repeats() const { return problem_.repeat() > 0; }

  const Problem& problem_;
  AliasTable table_;
  uint32_t repeat_below_;
  // By estimate, up to the heaviest weight. Empty in the paper's model.
  std::vector<int32_t> spreads_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
