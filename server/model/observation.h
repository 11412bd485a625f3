// What a policy sees.
#ifndef REELGYM_SERVER_MODEL_OBSERVATION_H_
#define REELGYM_SERVER_MODEL_OBSERVATION_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <tuple>

#include "server/model/window.h"

namespace reelgym {

// One reel's grams after another, for a single chain.
using Reels = std::span<const int32_t>;

// It owns nothing. Jobs are given by their estimates.
struct Observation {
  // Under repeats, what follows depends on this job alone.
  constexpr int LastKnownJob() const {
    return !waiting.empty() ? waiting.back() : queue.empty() ? job : queue.back();
  }
  constexpr int job_count() const { return waiting.empty() ? 1 : static_cast<int>(waiting.size()); }
  constexpr int jobs_to_choose() const { return JobsToChoose(passes); }
  constexpr int JobAt(int place) const { return place == 0 ? job : waiting[place]; }
  // Empty without a window.
  constexpr Waiting Window() const {
    Waiting all;
    for (size_t i = 0; i < waiting.size(); ++i) all.Add(waiting[i], passes[i]);
    return all;
  }
  // Of the actions below job_count() * N.
  constexpr bool Allows(size_t action) const {
    return action < jobs_to_choose() * reels.size() && !Has(busy, action % reels.size());
  }
  // The reels that a policy's value takes to be busy once `reel` has the job. None while a queue
  // follows, since the search then knows better.
  constexpr ReelSet BusyAfter(size_t reel) const { return queue.empty() ? busy | Only(reel) : 0; }

  Reels reels;
  // The job to be placed now, or with a window the oldest.
  int job;
  // The jobs that are known to follow it, in order.
  std::span<const int32_t> queue = {};
  // The reels that cannot take the job. That is never all of them.
  ReelSet busy = 0;
  // With a window: all the jobs that wait, and the passes that each has left.
  std::span<const int32_t> waiting = {};
  std::span<const int32_t> passes = {};
};

constexpr Observation Seen(Reels reels, const Waiting& waiting, ReelSet busy) {
  return {reels, waiting.jobs[0], {}, busy, waiting.estimates(), waiting.passes_left()};
}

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

// An observation's row in an array: the reels, the job or a window's jobs and their passes, perhaps
// a flag for each reel that is 1 if it is busy, and then the queue. A window may end in jobs of 0
// g, which are not there.
struct RowShape {
  constexpr size_t size() const { return reels + jobs() + flags() + queue; }
  constexpr size_t jobs() const { return window > 1 ? 2 * window : 1; }
  constexpr size_t flags() const { return has_flags ? reels : 0; }

  size_t reels;
  bool has_flags = false;
  size_t queue = 0;
  size_t window = 1;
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
    return values_.subspan(row * width_ + shape_.reels + shape_.jobs(), shape_.flags());
  }
  constexpr Observation operator[](size_t row) const {
    const std::span<const int32_t> values = values_.subspan(row * width_, width_);
    Observation seen = {values.first(shape_.reels), values[shape_.reels], values.last(shape_.queue),
                        busy_.empty() ? BusyReels(Flags(row)) : busy_[row]};
    if (shape_.window == 1) return seen;
    size_t count = shape_.window;
    while (count > 1 && values[shape_.reels + count - 1] == 0) --count;
    seen.waiting = values.subspan(shape_.reels, count);
    seen.passes = values.subspan(shape_.reels + shape_.window, count);
    return seen;
  }
  auto arrays() { return std::tie(values_, busy_); }

 private:
  std::span<const int32_t> values_;
  RowShape shape_;
  size_t width_;
  std::span<const ReelSet> busy_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_OBSERVATION_H_
