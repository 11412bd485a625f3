// The policy of an afterstate network.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_H_

#include <memory>

#include "server/policy/policy.h"
#include "server/policy/window_scorer.h"

namespace reelgym {

class AfterstatePolicy final : public Policy {
 public:
  // Fails as `QuantizedNetwork::Create` does. A network that was `trained_for` other rules values
  // the reels as it learned to, but under this instance's.
  static absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> Create(
      InstancePtr instance, const AfterstateWeights& weights, InstancePtr trained_for = nullptr);

  void Score(const Observation& seen, std::span<double> scores) const override {
    knows_window() ? own_.Score(seen, scores) : own_.AfterstateScorer::Score(seen, scores);
  }
  double Value(const Shop& shop) const override { return own_.Value(shop); }
  const Policy* by_value() const override { return knows_window() ? nullptr : this; }
  bool Knows(int grams) const override { return trained_for_->levels.IsReachable(grams); }
  size_t bytes() const override { return storage_.bytes(); }

 private:
  explicit AfterstatePolicy(InstancePtr instance) : Policy(std::move(instance)) {}

  InstancePtr trained_for_;
  Storage storage_;
  WindowScorer own_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_H_
