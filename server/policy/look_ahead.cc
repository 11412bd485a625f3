#include "server/policy/look_ahead.h"

#include <algorithm>

#include "support/status.h"

namespace reelgym {
namespace {

class LookAheadPolicy final : public Policy {
 public:
  explicit LookAheadPolicy(std::shared_ptr<const AfterstatePolicy> network)
      : Policy(InstancePtr(network, &network->instance())), network_(std::move(network)) {}

  void Score(const Observation& seen, std::span<double> scores) const override {
    Block after;
    const Finalists finalists = Nominate(seen, scores, after, 0);
    Correct(seen, finalists, Residuals(after), 0, scores);
  }

  void ChooseAll(const PerChain<Observation>& seen, PerChain<Stream>& /*noise*/,
                 PerChain<int32_t>& actions) const override {
    Block after;
    for (int first = 0; first < kLanes; first += kAtOnce) {
      std::array<std::array<double, kMaxReels>, kAtOnce> storage;
      const auto scores = [&](int i) { return std::span(storage[i]).first(problem().reels()); };
      std::array<Finalists, kAtOnce> finalists;
      for (int i = 0; i < kAtOnce; ++i)
        finalists[i] = Nominate(seen[first + i], scores(i), after, i);
      const PerChain<double> residuals = Residuals(after);
      for (int i = 0; i < kAtOnce; ++i) {
        Correct(seen[first + i], finalists[i], residuals, i, scores(i));
        actions[first + i] = FirstLeast(scores(i), seen[first + i].busy);
      }
    }
  }

  PerChain<double> Values(const Block& block) const override { return network_->Values(block); }
  const Policy* by_value() const override { return network_.get(); }
  bool Knows(int grams) const override { return network_->Knows(grams); }
  size_t bytes() const override { return network_->bytes(); }

 private:
  // The best free reel and the runner-up, which is the same if all such are at one level.
  using Finalists = std::array<int, 2>;
  // The decisions whose finalists fill one block.
  static constexpr int kAtOnce = kLanes / 2;

  int LevelOf(const Observation& seen, int reel) const {
    return instance().levels.Of(seen.reels[reel]);
  }

  // Writes the network's scores, and the finalists' afterstates to the block's pair of lanes.
  Finalists Nominate(const Observation& seen, std::span<double> scores, Block& after,
                     int pair) const {
    network_->Score(seen, scores);
    const int best = FirstLeast(scores, seen.busy);
    int second = best;
    for (int n = 0; n < std::ssize(scores); ++n) {
      if (Has(seen.busy, n) || LevelOf(seen, n) == LevelOf(seen, best)) continue;
      if (second == best || scores[n] < scores[second] - kTie) second = n;
    }
    Event event = problem().Usual(problem().JobOf(seen.job));
    event.hold = 1;
    for (int lane = 2 * pair; const int reel : {best, second}) {
      after.SetChain(lane, seen.reels, seen.busy);
      // Both backups draw alike, and the draws follow from the observation.
      if (problem().Has(kBusy))
        after.noise[lane] = Stream::For({seen.busy, Purpose::kAct, static_cast<uint32_t>(seen.job)},
                                        seen.reels[best]);
      after.Take(lane++, reel, event);
    }
    return {best, second};
  }

  // What each backup adds to the network's value: its error there, plus a constant.
  PerChain<double> Residuals(Block& after) const {
    PerChain<double> residuals = network_->Backup(after, network_->distribution());
    const PerChain<double> values = network_->Values(after);
    for (int lane = 0; lane < kLanes; ++lane) residuals[lane] -= values[lane];
    return residuals;
  }

  // The best keeps its score. Reels that were not examined stay behind the runner-up.
  void Correct(const Observation& seen, const Finalists& finalists,
               const PerChain<double>& residuals, int pair, std::span<double> scores) const {
    const double change = residuals[2 * pair + 1] - residuals[2 * pair];
    for (int n = 0; n < std::ssize(scores); ++n) {
      if (LevelOf(seen, n) == LevelOf(seen, finalists[0])) continue;
      scores[n] += LevelOf(seen, n) == LevelOf(seen, finalists[1]) ? change : std::max(change, 0.0);
    }
  }

  std::shared_ptr<const AfterstatePolicy> network_;
};

}  // namespace

absl::StatusOr<PolicyPtr> MakeLookAhead(std::shared_ptr<const AfterstatePolicy> network) {
  RETURN_IF_ERROR(CheckCanLookAhead(std::ssize(network->distribution())));
  return std::make_shared<const LookAheadPolicy>(std::move(network));
}

}  // namespace reelgym
