// One of every kind of policy, for any problem.
#ifndef REELGYM_TESTS_CONFORMANCE_POLICIES_H_
#define REELGYM_TESTS_CONFORMANCE_POLICIES_H_

#include <random>
#include <vector>

#include "server/model/features.h"
#include "server/policy/look_ahead.h"
#include "server/policy/paper_networks.h"
#include "tests/support/problems.h"

namespace reelgym::testing {

// Networks that were trained for the instance, and for the same jobs under other rules.
inline std::vector<std::shared_ptr<const AfterstatePolicy>> Networks(const InstancePtr& instance,
                                                                     int trial,
                                                                     std::mt19937& random) {
  const Problem& problem = instance->problem;
  const ShopModel rules = {.repeat = trial % 2 * 0.5, .busy = problem.Has(kBusy) ? 0 : 0.5};
  const RandomNetwork other(
      random,
      std::make_shared<Instance>(Problem::Create(problem.capacity(), problem.weights(),
                                                 problem.probabilities(), problem.reels(), rules)
                                     .value()),
      32);
  const int width = std::array{7, 64, 80, 128, kMaxWidth}[trial % 5];
  return {AfterstatePolicy::Create(instance, other.Weights(), other.instance).value(),
          RandomNetwork(random, instance, 32).Policy(),
          RandomNetwork(random, instance, width).Policy()};
}

// All kinds for two small problems under these rules. They are kept, since some take solving.
inline const std::vector<PolicyPtr>& EveryPolicy(int rules) {
  static std::array<std::vector<PolicyPtr>, kRuleCombinations> all;
  std::vector<PolicyPtr>& policies = all[rules];
  if (!policies.empty()) return policies;
  std::mt19937 random(rules);
  for (int reels : {1 + rules / 3 % 2, 3 + rules / 5 % 2}) {
    const InstancePtr instance =
        RandomInstance(random, reels == 4 ? 20 : 30, 4, reels, ShopOf(rules));
    const bool has_flags = instance->problem.Has(kBusy);
    const std::vector mlp = {FeatureCount(reels, has_flags), 21, 8, reels};
    const std::vector amlp = {reels + 4 + (has_flags ? reels : 0), 19, 1};
    policies.push_back(
        MakeMlp(instance, {mlp, RandomPerceptrons(random, mlp, 1)}, 1 << 10).value());
    policies.push_back(
        MakeAmlp(instance, {amlp, RandomPerceptrons(random, amlp, reels)}, 1 << 24).value());
    policies.push_back(MakeLookAhead(RandomNetwork(random, instance, 32).Policy()).value());
    for (const HostedPolicy& hosted : HostedPolicies())
      policies.push_back(Hosted(hosted.name, instance));
    for (const auto& network : Networks(instance, rules, random)) policies.push_back(network);
  }
  return policies;
}

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_CONFORMANCE_POLICIES_H_
