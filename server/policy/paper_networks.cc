#include "server/policy/paper_networks.h"

#include <algorithm>
#include <cmath>

#include "server/model/features.h"
#include "support/status.h"

namespace reelgym {
namespace {

// Of one action's own network: all but the two groups that have a feature for each action, and its
// own three.
constexpr int ActionFeatureCount(int reels, bool with_flags, int window) {
  return FeatureCount(reels, with_flags, window) - 2 * window * reels + 3;
}

class PerceptronPolicy final : public Policy {
 public:
  PerceptronPolicy(InstancePtr instance, int window, Perceptrons networks, bool per_action,
                   size_t cache_bytes)
      : Policy(std::move(instance)),
        own_(problem().WithWindow(window)),
        networks_(std::move(networks)),
        per_action_(per_action) {
    knows_window_ = window > 1;
    if (!problem().Has(kWindow)) cache_ = std::make_shared<DecisionCache>(problem(), cache_bytes);
  }

  // It sees no further than the window that it was trained for.
  void Score(const Observation& seen, std::span<double> scores) const override {
    const int reels = own_.reels();
    const int actions = own_.actions();
    // The flags come last, so a network that was trained without them stops short of them.
    const int count = FeatureCount(reels, true, own_.window());
    std::array<float, FeatureCount(kMaxReels, true, kMaxWindow)> features;
    WriteFeatures(own_, seen, std::span(features).first(count));
    std::array<float, kMaxActions> logits;
    if (per_action_) {
      // Table 2 is Table 1's joint features, then the action's own column of each group.
      const int joint = own_.window() + reels;
      std::array<float, ActionFeatureCount(kMaxReels, true, kMaxWindow)> own;
      std::copy_n(features.begin(), joint, own.begin());
      std::copy(features.begin() + joint + 2 * actions, features.begin() + count, &own[joint + 3]);
      for (int action = 0; action < actions; ++action) {
        own[joint] = features[own_.window() + action % reels];
        own[joint + 1] = features[joint + action];
        own[joint + 2] = features[joint + actions + action];
        networks_.Run(action, own.data(), &logits[action]);
      }
    } else {
      networks_.Run(0, features.data(), logits.data());
    }
    for (int action = 0; action < std::ssize(scores); ++action)
      scores[action] = action < actions ? -logits[action] : HUGE_VAL;
  }

  size_t bytes() const override { return Policy::bytes() + networks_.bytes(); }

 private:
  const Problem own_;
  Perceptrons networks_;
  bool per_action_;
};

absl::StatusOr<PolicyPtr> MakeClassifier(InstancePtr instance, const PerceptronWeights& weights,
                                         size_t cache_bytes, int window, bool per_action) {
  const int reels = instance->problem.reels();
  const auto inputs = [&](bool with_flags) {
    return per_action ? ActionFeatureCount(reels, with_flags, window)
                      : FeatureCount(reels, with_flags, window);
  };
  const bool has_flags = !weights.units.empty() && weights.units[0] == inputs(true);
  ASSIGN_OR_RETURN(Perceptrons networks,
                   Perceptrons::Create(weights, per_action ? window * reels : 1, inputs(has_flags),
                                       per_action ? 1 : window * reels));
  return std::make_shared<const PerceptronPolicy>(std::move(instance), window, std::move(networks),
                                                  per_action, cache_bytes);
}

}  // namespace

absl::StatusOr<PolicyPtr> MakeMlp(InstancePtr instance, const PerceptronWeights& weights,
                                  size_t cache_bytes, int window) {
  return MakeClassifier(std::move(instance), weights, cache_bytes, window, /*per_action=*/false);
}

absl::StatusOr<PolicyPtr> MakeAmlp(InstancePtr instance, const PerceptronWeights& weights,
                                   size_t cache_bytes, int window) {
  return MakeClassifier(std::move(instance), weights, cache_bytes, window, /*per_action=*/true);
}

}  // namespace reelgym
