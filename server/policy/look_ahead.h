// An afterstate network that checks its decisions one job ahead.
#ifndef REELGYM_SERVER_POLICY_LOOK_AHEAD_H_
#define REELGYM_SERVER_POLICY_LOOK_AHEAD_H_

#include <algorithm>
#include <array>
#include <memory>

#include "server/policy/afterstate.h"
#include "support/look_ahead.h"

namespace reelgym {

// Chooses between the two reels of different levels that the network rates best, by the backups of
// their afterstates in place of their values.
struct LookAheadScorer {
  // The best free reel and the runner-up, which is the same if all such are at one level.
  using Finalists = std::array<int, 2>;

  constexpr bool is_random() const { return false; }
  constexpr int Choose(const Observation& seen, Stream& /*noise*/) const {
    return BestScored(*this, seen);
  }
  constexpr double Value(const Shop& shop) const { return network.Value(shop); }
  constexpr void Score(const Observation& seen, std::span<double> scores) const {
    std::array<Shop, 2> after = {Shop(network.problem.reels()), Shop(network.problem.reels())};
    const Finalists finalists = Nominate(seen, scores, after[0], after[1]);
    // What a backup adds to the network's value: its error there, plus a constant.
    const auto residual = [&](Shop& shop) {
      return network.Backup(shop, JobSample(network.problem)) - network.Value(shop);
    };
    Correct(seen, finalists, residual(after[1]) - residual(after[0]), scores);
  }

  // Writes the network's scores, and the finalists' afterstates.
  constexpr Finalists Nominate(const Observation& seen, std::span<double> scores, auto&& after_best,
                               auto&& after_second) const {
    network.Score(seen, scores);
    const int best = FirstLeast(scores, seen.busy);
    int second = best;
    for (int n = 0; n < std::ssize(scores); ++n) {
      if (Has(seen.busy, n) || LevelOf(seen, n) == LevelOf(seen, best)) continue;
      if (second == best || scores[n] < scores[second] - kTie) second = n;
    }
    for (int n = 0; n < after_best.count; ++n) {
      after_best.grams[n] = seen.reels[n];
      after_best.holds[n] = Has(seen.busy, n) ? 1 : 0;
    }
    // Both backups draw alike, and the draws follow from the observation.
    if (network.draws() > 1) {
      after_best.noise = Stream::For({seen.busy, Purpose::kAct, static_cast<uint32_t>(seen.job)},
                                     seen.reels[best]);
    }
    CopyShop(after_best, after_second);
    Event event = network.problem.Usual(network.problem.JobOf(seen.job));
    event.hold = 1;
    Put(after_best, best, event);
    Put(after_second, second, event);
    return {best, second};
  }

  // `change` is the runner-up's residual less that of the best, which keeps its score. Reels that
  // were not examined stay behind the runner-up.
  constexpr void Correct(const Observation& seen, const Finalists& finalists, double change,
                         std::span<double> scores) const {
    for (int n = 0; n < std::ssize(scores); ++n) {
      if (LevelOf(seen, n) == LevelOf(seen, finalists[0])) continue;
      scores[n] += LevelOf(seen, n) == LevelOf(seen, finalists[1]) ? change : std::max(change, 0.0);
    }
  }

  constexpr int LevelOf(const Observation& seen, int reel) const {
    return levels.Of(seen.reels[reel]);
  }

  AfterstateScorer network;
  Levels levels;
};

// Each decision costs two of the network's for every job weight, so InvalidArgument if there are
// more than `kMaxLookAheadWeights`.
absl::StatusOr<PolicyPtr> MakeLookAhead(std::shared_ptr<const AfterstatePolicy> network);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_LOOK_AHEAD_H_
