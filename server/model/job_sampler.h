// Draws events: jobs, and all that follows from them.
#ifndef REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
#define REELGYM_SERVER_MODEL_JOB_SAMPLER_H_

#include <bit>
#include <cstdint>
#include <span>

#include "server/model/dynamics.h"
#include "server/model/storage.h"
#include "server/model/stream.h"

namespace reelgym {

// Walker's alias method on one 32-bit draw a job, so probabilities are exact to 2^-32. The top
// bits pick a bucket, and the rest pick one of its two weights.
struct AliasTable {
  // The numbers in the widest vector.
  static constexpr size_t kPadding = 16;

  AliasTable(const Dynamics& problem, Storage& storage);

  constexpr size_t buckets() const { return size_t{1} << (32 - shift); }
  constexpr int JobFor(uint32_t bits) const {
    const size_t bucket = bits >> shift;
    const size_t is_second = static_cast<int32_t>(bits & ((1U << shift) - 1)) >= thresholds[bucket];
    return weights[bucket + (is_second << (32 - shift))];
  }
  auto arrays() { return std::tie(thresholds, weights); }

  int64_t shift;
  // Both end in padding, for a vector load. The buckets' first weights come before their second.
  std::span<const int32_t> thresholds;
  std::span<const int32_t> weights;
};

// Every way of drawing gives a stream the same events. Each takes one of its numbers for each of
// these that the problem leaves to chance, in this order: whether the job repeats the one before; a
// fresh estimate; its use; its new reel; its hold. No decision enters, so all policies see the
// same. A view.
class JobSampler {
 public:
  // Of a new reel, with its part of the numbers from 0 to 1.
  struct Size {
    int32_t grams;
    float begin;
    float end;
  };

  JobSampler(const Dynamics& problem, Storage& storage);

  // The next job's estimate. `previous` is that of the one before, or 0 if there was none.
  constexpr int Draw(Stream& stream, int previous = 0) const {
    const bool repeats = problem_.Has(kRepeats) && Repeats(stream.Next(), previous);
    const int fresh = table_.JobFor(stream.Next());
    return repeats ? previous : fresh;
  }
  // The rest of the event of the job that was just drawn.
  constexpr Event DrawEvent(Stream& stream, int estimate) const {
    if (problem_.HasOnly(0)) return problem_.Usual({estimate, 0, estimate});
    Event event = problem_.Usual(problem_.JobOf(estimate));
    if (problem_.Has(kJobError)) event.use = UseFor(stream.Next(), estimate, event.job.spread);
    if (problem_.Has(kNewReels)) event.new_reel = NewReelFor(stream.Next(), event.job.need);
    if (problem_.Has(kBusy)) event.hold = HoldFor(stream.Next());
    return event;
  }

  // The rest turn a stream's number into a part of an event, for scalar and vector code alike.

  constexpr bool Repeats(uint32_t bits, int previous) const {
    return (static_cast<int>(bits < repeat_below_) & static_cast<int>(previous != 0)) != 0;
  }
  static constexpr int UseFor(uint32_t bits, int estimate, int spread) {
    const uint64_t choices = static_cast<uint32_t>(2 * spread + 1);
    return estimate - spread + static_cast<int>((bits * choices) >> 32);
  }
  // The sizes share out the numbers from 0 up, heaviest first. A draw is scaled to those that fit.
  REELGYM_CALLED constexpr int NewReelFor(uint32_t bits, int need) const {
    float draw = 0;
    for (const Size& size : sizes_) draw = size.grams >= need ? size.end : draw;
    draw *= static_cast<float>(bits >> 8) * 0x1p-24F;
    int grams = 0;
    for (const Size& size : sizes_) grams = draw >= size.begin ? size.grams : grams;
    return grams;
  }
  // A hold is longer than k with chance b^k, so it is 1 + log(u) / log(b) for a uniform u. The
  // logarithm is a series in plain arithmetic, since libraries round theirs differently. The
  // chances are right to a few parts in ten million.
  constexpr int HoldFor(uint32_t bits) const {
    constexpr int32_t kRootOfHalf = std::bit_cast<int32_t>(0.70710678F);
    const auto u = std::bit_cast<int32_t>(static_cast<float>(static_cast<int32_t>(bits >> 8) + 1));
    const int32_t exponent = (u - kRootOfHalf) >> 23;
    const auto rest = std::bit_cast<float>(u - (exponent << 23));
    const float t = (rest - 1) / (rest + 1);
    const float t2 = t * t;
    const float log = static_cast<float>(exponent - 24) * 0.69314718F +
                      t * (2 + t2 * (2.0F / 3 + t2 * (2.0F / 5 + t2 * (2.0F / 7))));
    return 1 + static_cast<int>(log * per_log_busy_);
  }

  constexpr const Dynamics& problem() const { return problem_; }
  constexpr const AliasTable& table() const { return table_; }
  constexpr std::span<const Size> sizes() const { return sizes_; }
  auto arrays() { return std::tie(problem_, table_, sizes_); }

 private:
  Dynamics problem_;
  AliasTable table_;
  uint32_t repeat_below_;
  float per_log_busy_;
  // Of new reels, heaviest first.
  std::span<const Size> sizes_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_JOB_SAMPLER_H_
