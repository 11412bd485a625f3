#include "server/policy/afterstate.h"

#include "support/status.h"

namespace reelgym {

absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> AfterstatePolicy::Create(
    InstancePtr instance, const AfterstateWeights& weights, InstancePtr trained_for) {
  if (trained_for == nullptr) trained_for = instance;
  const std::shared_ptr<AfterstatePolicy> policy(new AfterstatePolicy(std::move(instance)));
  ASSIGN_OR_RETURN(policy->own_.network,
                   QuantizedNetwork::Create(*trained_for, weights, policy->storage_));
  policy->own_.problem = policy->problem();
  policy->scorer_ = &policy->own_;
  policy->trained_for_ = std::move(trained_for);
  return policy;
}

}  // namespace reelgym
