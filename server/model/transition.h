// The transition: what a job does to the reels. Before each job, time passes (`AwaitFreeReel`), a
// policy picks a reel that is not one of `BusyReels`, and that reel takes the job (`Take`). All
// chance is in the `Event`, which is drawn beforehand and depends on no decision.
//
// server/engine/simd/transition-inl.h has the same for vectors.
#ifndef REELGYM_SERVER_MODEL_TRANSITION_H_
#define REELGYM_SERVER_MODEL_TRANSITION_H_

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>

#include "server/model/called.h"

namespace reelgym {

// A job as it is announced. `Dynamics::JobOf` makes one.
struct Job {
  // The grams that it is said to use.
  int32_t estimate;
  // It really uses up to this many grams more or fewer.
  int32_t spread;
  // The grams that a reel must hold to take it: the most that it can use, and the reserve.
  int32_t need;
};

// A job with all that follows from it. A policy sees only the job.
struct Event {
  Job job;
  // The grams that it really uses.
  int32_t use;
  // The grams on the new reel, should one be loaded for it.
  int32_t new_reel;
  // How many jobs later its reel is free again, if no job has to wait. 0 if reels are never busy.
  int32_t hold;
};

constexpr int Need(int estimate, int spread, int reserve) { return estimate + spread + reserve; }

constexpr bool Fits(int grams, const Job& job) { return grams >= job.need; }

// Whether a job fits is a coin toss to a branch predictor, so the next two use a mask.

// Grams thrown away when a reel takes the job: the paper's c(w, x).
constexpr int Discarded(int grams, const Job& job) {
  return grams & (static_cast<int>(Fits(grams, job)) - 1);
}

// Grams on the reel that the job is printed from: this one, or a new one in its place. Less what
// the job uses, that is the paper's e(w, x).
constexpr int Loaded(int grams, const Job& job, int new_reel) {
  return grams + ((new_reel - grams) & (static_cast<int>(Fits(grams, job)) - 1));
}

// Puts the job on a free reel, and returns the grams that this throws away.
constexpr int Take(const Event& event, int32_t& grams, int32_t& hold) {
  const int discarded = Discarded(grams, event.job);
  grams = Loaded(grams, event.job, event.new_reel) - event.use;
  hold = event.hold;
  return discarded;
}

// Lets the time until the next job pass, and more if no reel is free by then. Returns whether the
// job had to wait.
constexpr bool AwaitFreeReel(std::span<int32_t> holds) {
  const int32_t passed = std::max(1, *std::min_element(holds.begin(), holds.end()));
  for (int32_t& hold : holds) hold = std::max(0, hold - passed);
  return passed > 1;
}

inline constexpr int kMaxReels = 32;

// Bit n stands for reel n.
using ReelSet = uint32_t;

constexpr ReelSet Only(size_t reel) { return ReelSet{1} << reel; }
constexpr ReelSet AllOf(size_t reels) { return ~ReelSet{0} >> (32 - reels); }
constexpr bool Has(ReelSet set, size_t reel) { return (set & Only(reel)) != 0; }

// The lowest-numbered reel of a set that has one.
constexpr int FirstOf(ReelSet set) {
#ifdef __CUDA_ARCH__
  // nvcc turns `std::countr_zero` and `std::bit_width` into constants, without a word.
  return std::popcount(~set & (set - 1));
#else
  return std::countr_zero(set);
#endif
}

constexpr ReelSet BusyReels(std::span<const int32_t> holds) {
  ReelSet busy = 0;
  for (size_t n = 0; n < holds.size(); ++n) busy |= holds[n] > 0 ? Only(n) : 0;
  return busy;
}

// The first free reel from `reel` on, going round.
constexpr int NextFree(ReelSet busy, int reel, size_t reels) {
  const ReelSet free = AllOf(reels) & ~busy;
  const ReelSet onward = free >> reel << reel;
  return FirstOf(onward != 0 ? onward : free);
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_TRANSITION_H_
