#include "server/policy/afterstate.h"

#include "support/status.h"

namespace reelgym {

absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> AfterstatePolicy::Create(
    InstancePtr instance, const AfterstateWeights& weights, InstancePtr trained_for) {
  if (trained_for == nullptr) trained_for = instance;
  const std::shared_ptr<AfterstatePolicy> policy(new AfterstatePolicy(std::move(instance)));
  AfterstateScorer& scorer = policy->own_;
  ASSIGN_OR_RETURN(scorer.network,
                   QuantizedNetwork::Create(*trained_for, weights, policy->problem().window(),
                                            policy->storage_));
  scorer.problem = policy->problem();
  policy->knows_window_ = scorer.network.window > 1;
  policy->scorer_ = policy->knows_window_ ? AnyScorer(&policy->own_) : AnyScorer(&scorer);
  policy->trained_for_ = std::move(trained_for);
  return policy;
}

}  // namespace reelgym
