// What a policy sees.
#ifndef REELGYM_SERVER_MODEL_OBSERVATION_H_
#define REELGYM_SERVER_MODEL_OBSERVATION_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "server/model/transition.h"

namespace reelgym {

// One reel's grams after another, for a single chain.
using Reels = std::span<const int32_t>;

// It owns nothing. Jobs are given by their estimates.
struct Observation {
  // Under repeats, what follows depends on this job alone.
  constexpr int LastKnownJob() const { return queue.empty() ? job : queue.back(); }
  // The reels that a policy's value takes to be busy once `reel` has the job. None while a queue
  // follows, since the search then knows better.
  constexpr ReelSet BusyAfter(size_t reel) const { return queue.empty() ? busy | Only(reel) : 0; }

  Reels reels;
  // The job to be placed now.
  int job;
  // The jobs that are known to follow it, in order.
  std::span<const int32_t> queue = {};
  // The reels that cannot take the job. That is never all of them.
  ReelSet busy = 0;
};

// An observation whose reels hold at most the capacity, which is all that a policy can value.
class Capped {
 public:
  constexpr Capped(int capacity, const Observation& given) : seen_(given) {
    for (size_t n = 0; n < given.reels.size(); ++n) reels_[n] = std::min(given.reels[n], capacity);
    seen_.reels = Reels(reels_).first(given.reels.size());
  }
  Capped(const Capped&) = delete;
  Capped& operator=(const Capped&) = delete;

  constexpr const Observation& seen() const { return seen_; }

 private:
  std::array<int32_t, kMaxReels> reels_;
  Observation seen_;
};

// An observation's row in an array: the reels, the job, perhaps a flag for each reel that is 1 if
// it is busy, and then the queue.
struct RowShape {
  constexpr size_t size() const { return reels + 1 + flags() + queue; }
  constexpr size_t flags() const { return has_flags ? reels : 0; }

  size_t reels;
  bool has_flags = false;
  size_t queue = 0;
};

// A view of an array with an observation in each row. Rows without flags may have their busy reels
// beside them.
class Observations {
 public:
  constexpr Observations(std::span<const int32_t> values, RowShape shape,
                         std::span<const ReelSet> busy = {})
      : values_(values), shape_(shape), width_(shape.size()), busy_(busy) {}

  constexpr size_t size() const { return values_.size() / width_; }
  constexpr bool may_be_busy() const { return shape_.has_flags || !busy_.empty(); }
  constexpr std::span<const int32_t> Flags(size_t row) const {
    return values_.subspan(row * width_ + shape_.reels + 1, shape_.flags());
  }
  constexpr Observation operator[](size_t row) const {
    const std::span<const int32_t> values = values_.subspan(row * width_, width_);
    return {values.first(shape_.reels), values[shape_.reels], values.last(shape_.queue),
            busy_.empty() ? BusyReels(Flags(row)) : busy_[row]};
  }

 private:
  std::span<const int32_t> values_;
  RowShape shape_;
  size_t width_;
  std::span<const ReelSet> busy_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_OBSERVATION_H_
