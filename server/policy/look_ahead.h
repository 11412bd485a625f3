// An afterstate network that checks its decisions one job ahead.
#ifndef REELGYM_SERVER_POLICY_LOOK_AHEAD_H_
#define REELGYM_SERVER_POLICY_LOOK_AHEAD_H_

#include <algorithm>
#include <array>
#include <memory>
#include <type_traits>

#include "server/policy/afterstate.h"
#include "support/look_ahead.h"

namespace reelgym {

// Chooses between the two unlike actions that the network rates best, by the backups of their
// afterstates in place of their values.
template <typename Network>
struct BasicLookAhead {
  // The best action and the runner-up, which is the same if all are alike.
  using Finalists = std::array<int, 2>;

  constexpr bool is_random() const { return false; }
  constexpr int Choose(const Observation& seen, Stream& /*noise*/) const {
    return BestScored(*this, seen);
  }
  constexpr double Value(const Shop& shop) const { return network.Value(shop); }
  REELGYM_CALLED constexpr void Score(const Observation& seen, std::span<double> scores) const {
    std::array<Shop, 2> after = {Shop(network.problem.reels()), Shop(network.problem.reels())};
    const Finalists finalists = Nominate(seen, scores, after[0], after[1]);
    if (finalists[0] == finalists[1]) return;
    Correct(seen, finalists,
            Residual(seen, finalists[1], after[1]) - Residual(seen, finalists[0], after[0]),
            scores);
  }

  // Writes the network's scores, and the finalists' afterstates.
  constexpr Finalists Nominate(const Observation& seen, std::span<double> scores, auto&& after_best,
                               auto&& after_second) const {
    network.Score(seen, scores);
    const int best = BestAction(scores, seen);
    int second = best;
    for (int n = 0; n < std::ssize(scores); ++n) {
      if (!seen.Allows(n) || AreAlike(seen, n, best)) continue;
      if (second == best || scores[n] < scores[second] - kTie) second = n;
    }
    for (int n = 0; n < after_best.count; ++n) {
      after_best.grams[n] = seen.reels[n];
      after_best.holds[n] = Has(seen.busy, n) ? 1 : 0;
    }
    // Both backups draw alike, and the draws follow from the observation.
    if (network.draws() > 1) {
      after_best.noise = Stream::For({seen.busy, Purpose::kAct, static_cast<uint32_t>(seen.job)},
                                     seen.reels[best % after_best.count]);
    }
    CopyShop(after_best, after_second);
    Act(seen, best, after_best);
    Act(seen, second, after_second);
    return {best, second};
  }

  // `change` is the runner-up's residual less that of the best, which keeps its score. Actions that
  // were not examined stay behind the runner-up.
  constexpr void Correct(const Observation& seen, const Finalists& finalists, double change,
                         std::span<double> scores) const {
    for (int n = 0; n < std::ssize(scores); ++n) {
      if (AreAlike(seen, n, finalists[0])) continue;
      scores[n] += AreAlike(seen, n, finalists[1]) ? change : std::max(change, 0.0);
    }
  }
  auto arrays() { return std::tie(network, levels); }

  Network network;
  Levels levels;

 private:
  static constexpr bool kHasWindow = !std::is_same_v<Network, AfterstateScorer>;

  // What a backup adds to the network's value of an action's afterstate: its error there, plus a
  // constant. In a window that is rough. So it is averaged over two uses of a job with an error,
  // and not wholly trusted, each of which gains 0.8% on Case 4.
  constexpr double Residual(const Observation& seen, int action, Shop& shop) const {
    const int spread = network.problem.JobOf(seen.JobAt(action / shop.count)).spread;
    const int points = kHasWindow && spread > 0 ? 2 : 1;
    const int usual = shop.grams[shop.last_reel];
    double sum = 0;
    for (int point = 0; point < points; ++point) {
      shop.grams[shop.last_reel] = usual + (2 * point + 1 - points) * spread / points;
      sum += network.Backup(shop, JobSample(network.problem)) - network.Value(shop);
    }
    return sum / points * (kHasWindow ? 0.75 : 1);
  }

  // Whether two actions put jobs of one weight on reels of one level.
  constexpr bool AreAlike(const Observation& seen, int one, int other) const {
    if (!kHasWindow) return levels.Of(seen.reels[one]) == levels.Of(seen.reels[other]);
    const int reels = static_cast<int>(seen.reels.size());
    return seen.JobAt(one / reels) == seen.JobAt(other / reels) &&
           levels.Of(seen.reels[one % reels]) == levels.Of(seen.reels[other % reels]);
  }

  constexpr void Act(const Observation& seen, int action, auto&& shop) const {
    const auto event_of = [&](int estimate) {
      Event event = network.problem.Usual(network.problem.JobOf(estimate));
      event.hold = 1;
      return event;
    };
    if constexpr (kHasWindow) {
      Apply(shop, seen, action, event_of);
    } else {
      Put(shop, action, event_of(seen.job));
    }
  }
};

struct LookAheadScorer : BasicLookAhead<AfterstateScorer> {};
struct WindowLookAhead : BasicLookAhead<WindowScorer> {};

// Each decision costs two of the network's for every job weight, so InvalidArgument if there are
// more than `kMaxLookAheadWeights`.
absl::StatusOr<PolicyPtr> MakeLookAhead(std::shared_ptr<const AfterstatePolicy> network);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_LOOK_AHEAD_H_
