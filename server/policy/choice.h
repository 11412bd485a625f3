// From scores to an action.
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

// The same among the actions that are allowed. With a window, a tie goes to the oldest job.
constexpr int BestAction(std::span<const double> scores, const Observation& seen) {
  const int reels = static_cast<int>(seen.reels.size());
  int best = FirstLeast(scores.first(reels), seen.busy);
  for (int first = reels, end = seen.jobs_to_choose() * reels; first < end; first += reels) {
    const int own = first + FirstLeast(scores.subspan(first, reels), seen.busy);
    if (scores[own] < scores[best] - kTie) best = own;
  }
  return best;
}

constexpr int BestScored(const auto& scorer, const Observation& seen) {
  std::array<double, kMaxActions> storage;
  const std::span<double> scores(storage.data(), seen.job_count() * seen.reels.size());
  scorer.Score(seen, scores);
  return BestAction(scores, seen);
}

// Any free reel, with equal chance. It takes one number from the stream.
constexpr int RandomFreeReel(Stream& stream, ReelSet busy, size_t reels) {
  if (busy == 0) return stream.Below(static_cast<int>(reels));
  ReelSet free = AllOf(reels) & ~busy;
  for (int skipped = stream.Below(std::popcount(free)); skipped > 0; --skipped) free &= free - 1;
  return FirstOf(free);
}

// Any action that is allowed, with equal chance. A window takes a second number.
constexpr int RandomAction(Stream& stream, const Observation& seen) {
  const int reel = RandomFreeReel(stream, seen.busy, seen.reels.size());
  if (seen.waiting.empty()) return reel;
  return stream.Below(seen.jobs_to_choose()) * static_cast<int>(seen.reels.size()) + reel;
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
