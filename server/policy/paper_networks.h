// The policies of the paper's two networks. Each takes the reel with the greatest logit.
#ifndef REELGYM_SERVER_POLICY_PAPER_NETWORKS_H_
#define REELGYM_SERVER_POLICY_PAPER_NETWORKS_H_

#include "server/policy/perceptron.h"
#include "server/policy/policy.h"

namespace reelgym {

// Both cache their decisions in at most `cache_bytes`, and fail as `Perceptrons::Create` does.

// One network from the Table 1 features to a logit for each reel.
absl::StatusOr<PolicyPtr> MakeMlp(InstancePtr instance, const PerceptronWeights& weights,
                                  size_t cache_bytes, int window = 1);

// A network for each reel, from the Table 2 features to that reel's logit.
absl::StatusOr<PolicyPtr> MakeAmlp(InstancePtr instance, const PerceptronWeights& weights,
                                   size_t cache_bytes, int window = 1);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_PAPER_NETWORKS_H_
