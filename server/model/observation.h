// What a policy sees.
#ifndef REELGYM_SERVER_MODEL_OBSERVATION_H_
#define REELGYM_SERVER_MODEL_OBSERVATION_H_

#include <cstddef>
#include <cstdint>
#include <span>

namespace reelgym {

// One reel's grams after another, for a single chain.
using Reels = std::span<const int32_t>;

// It owns nothing. Jobs are given by their estimates.
struct Observation {
  // The values in its row of an array: the reels, the job, then the queue.
  static constexpr size_t Size(size_t reels, size_t queue = 0) { return reels + 1 + queue; }

  // Under repeats, what follows depends on this job alone.
  int LastKnownJob() const { return queue.empty() ? job : queue.back(); }

  Reels reels;
  // The job to be placed now.
  int job;
  // The jobs that are known to follow it, in order.
  std::span<const int32_t> queue = {};
};

// A view of an array with an observation in each row.
class Observations {
 public:
  Observations(std::span<const int32_t> grams, size_t reels, size_t queue = 0)
      : grams_(grams), reels_(reels), width_(Observation::Size(reels, queue)) {}

  size_t size() const { return grams_.size() / width_; }
  Observation operator[](size_t row) const {
    const std::span<const int32_t> values = grams_.subspan(row * width_, width_);
    return {values.first(reels_), values[reels_], values.subspan(reels_ + 1)};
  }

 private:
  std::span<const int32_t> grams_;
  size_t reels_;
  size_t width_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_OBSERVATION_H_
