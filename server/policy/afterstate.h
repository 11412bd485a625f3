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
  // Fails as `QuantizedNetwork::Create` does.
  static absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> Create(
      InstancePtr instance, const AfterstateWeights& weights);

  AfterstatePolicy(InstancePtr instance, QuantizedNetwork network);

  void Score(const Observation& seen, std::span<double> scores) const override;
  void Roll(Block& block, std::span<const Lanes<int32_t>> jobs) const override {
    RollAfterstate(network_, block, jobs, {});
  }
  PerChain<double> RollWithLuck(Block& block, std::span<const Lanes<int32_t>> jobs) const override {
    return RollAfterstate(network_, block, jobs, distribution_);
  }
  PerChain<double> Values(const Block& block) const override {
    return LookAhead(network_, block, {});
  }
  bool works_on_levels() const override { return true; }
  size_t bytes() const override;

  // One Bellman backup of each chain's reels, over `jobs`, whose probabilities sum to 1.
  PerChain<double> Backup(const Block& block, std::span<const WeightedJob> jobs) const {
    return LookAhead(network_, block, jobs);
  }

 private:
  QuantizedNetwork network_;
  std::vector<WeightedJob> distribution_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_H_
