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
  // Fails as `QuantizedNetwork::Create` does. A network that was `trained_for` another job error,
  // reserve or repeat values the reels as it learned to, but under this instance's rules.
  static absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> Create(
      InstancePtr instance, const AfterstateWeights& weights, InstancePtr trained_for = nullptr);

  AfterstatePolicy(InstancePtr instance, InstancePtr trained_for, QuantizedNetwork network);

  void Score(const Observation& seen, std::span<double> scores) const override;
  void Roll(Block& block, const JobRows& jobs) const override {
    RollAfterstate(problem(), network_, block, jobs, {});
  }
  PerChain<double> RollWithSurprise(Block& block, const JobRows& jobs) const override {
    return RollAfterstate(problem(), network_, block, jobs, distribution_);
  }
  PerChain<double> Values(const Block& block) const override {
    return LookAhead(problem(), network_, block, {});
  }
  PerChain<double> RollToValues(Block& block, const JobRows& jobs) const override {
    return RollAfterstateToValues(problem(), network_, block, jobs);
  }
  const Policy* by_value() const override { return this; }
  bool Knows(int grams) const override { return trained_for_->levels.IsReachable(grams); }
  size_t bytes() const override { return network_.bytes(); }

  std::span<const WeightedJob> distribution() const { return distribution_; }
  // One Bellman backup of each chain's reels, where a fresh job is one of `jobs`.
  PerChain<double> Backup(const Block& block, std::span<const WeightedJob> jobs) const {
    return LookAhead(problem(), network_, block, jobs);
  }

 private:
  InstancePtr trained_for_;
  QuantizedNetwork network_;
  std::vector<WeightedJob> distribution_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_H_
