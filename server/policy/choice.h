// From scores to a reel.
#ifndef REELGYM_SERVER_POLICY_CHOICE_H_
#define REELGYM_SERVER_POLICY_CHOICE_H_

#include <array>
#include <bit>
#include <span>

#include "server/model/observation.h"
#include "server/model/stream.h"

namespace reelgym {

// Scores this close are a tie, which goes to the lowest-numbered reel.
inline constexpr double kTie = 1e-7;

// The first of the least scores, among the reels that are free.
constexpr int FirstLeast(std::span<const double> scores, ReelSet busy = 0) {
  int best = FirstOf(~busy);
  for (int n = best + 1; n < std::ssize(scores); ++n) {
    if (scores[n] < scores[best] - kTie && !Has(busy, n)) best = n;
  }
  return best;
}

constexpr int BestScored(const auto& scorer, const Observation& seen) {
  std::array<double, kMaxReels> storage;
  const std::span<double> scores(storage.data(), seen.reels.size());
  scorer.Score(seen, scores);
  return FirstLeast(scores, seen.busy);
}

// Any free reel, with equal chance. It takes one number from the stream.
constexpr int RandomFreeReel(Stream& stream, ReelSet busy, size_t reels) {
  if (busy == 0) return stream.Below(static_cast<int>(reels));
  ReelSet free = AllOf(reels) & ~busy;
  for (int skipped = stream.Below(std::popcount(free)); skipped > 0; --skipped) free &= free - 1;
  return FirstOf(free);
}

// The mean of the least score among the free reels, counted from `origin`, if each is busy on its
// own with the given chance, and some reel is free.
template <typename Real>
constexpr Real MeanLeast(std::span<const double> scores,
                         const std::array<Real, kMaxReels>& busy_chances, double origin = 0) {
  Real sum = 0;
  Real some_is_free = 0;
  // A reel is taken if it is free and all that score better are busy.
  for (size_t n = 0; n < scores.size(); ++n) {
    Real chance = 1 - busy_chances[n];
    for (size_t m = 0; m < scores.size(); ++m) {
      if (m < n ? scores[m] <= scores[n] : scores[m] < scores[n]) chance *= busy_chances[m];
    }
    sum += chance * static_cast<Real>(scores[n] - origin);
    some_is_free += chance;
  }
  return sum / some_is_free;
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_CHOICE_H_
