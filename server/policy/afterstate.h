// The policy of an afterstate network.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_H_

#include <memory>
#include <vector>

#include "server/policy/afterstate_kernel.h"
#include "server/policy/policy.h"
#include "server/policy/quantized_network.h"

namespace reelgym {

// Takes the reel with the least discarded grams plus change in the network's value.
class AfterstatePolicy final : public Policy {
 public:
  // Fails as `QuantizedNetwork::Create` does. A network that was `trained_for` other rules values
  // the reels as it learned to, but under this instance's.
  static absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> Create(
      InstancePtr instance, const AfterstateWeights& weights, InstancePtr trained_for = nullptr);

  AfterstatePolicy(InstancePtr instance, InstancePtr trained_for, QuantizedNetwork network);

  void Score(const Observation& seen, std::span<double> scores) const override;
  PerChain<double> Values(const Block& block) const override {
    return AfterstateValues(problem(), network_, block);
  }
  bool RollFast(Block& block, const EventRows& events, const RollExtras& extras) const override;
  const Policy* by_value() const override { return this; }
  bool Knows(int grams) const override { return trained_for_->levels.IsReachable(grams); }
  size_t bytes() const override { return network_.bytes(); }

  std::span<const WeightedJob> distribution() const { return distribution_; }
  // One Bellman backup of each chain: the mean, over the reels that come free and over the next
  // job, of the least waste plus value. A fresh job is one of `jobs`.
  //
  // A job that is forced onto a bad reel is rare and costs hundreds of grams, so the mean over
  // which reels are free must be exact. But a network that sees the busy reels also scores
  // differently for each such set, and those are too many. So it scores for two drawn sets, A and
  // B. With m(F, A) the least score outside F when the network sees A, it returns the mean over
  // both orders of
  //
  //   mean_F m(F, A) + m(A, A) - m(B, A).
  //
  // That has the mean of m(A, A), and only the noise of what the network sees. It draws from
  // `Block::noise`.
  PerChain<double> Backup(Block& block, std::span<const WeightedJob> jobs) const;
  // The same without the kernel.
  PerChain<double> BackupPlainly(Block& block, std::span<const WeightedJob> jobs) const;

 private:
  Releases DrawReleases(Block& block) const;
  // Writes the scores, and returns the value that they count from.
  double ScoreFromValue(const Observation& seen, std::span<double> scores) const;

  InstancePtr trained_for_;
  QuantizedNetwork network_;
  std::vector<WeightedJob> distribution_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_H_
