#include "server/policy/paper_networks.h"

#include <algorithm>

#include "server/model/features.h"
#include "support/status.h"

namespace reelgym {
namespace {

constexpr int ReelFeatureCount(int reels, bool with_flags) {
  return (with_flags ? 2 : 1) * reels + 4;
}

// Whether networks that would otherwise have this many inputs were trained for busy reels.
bool HasFlags(const PerceptronWeights& weights, int inputs, int reels) {
  return !weights.units.empty() && weights.units[0] == inputs + reels;
}

class PerceptronPolicy final : public Policy {
 public:
  PerceptronPolicy(InstancePtr instance, Perceptrons networks, bool per_reel, size_t cache_bytes)
      : Policy(std::move(instance)), networks_(std::move(networks)), per_reel_(per_reel) {
    cache_ = std::make_shared<DecisionCache>(problem(), cache_bytes);
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    const int count = problem().reels();
    // The flags come last, so a network that was trained without them stops short of them.
    std::array<float, FeatureCount(kMaxReels, true)> features;
    WriteFeatures(problem(), seen, std::span(features).first(FeatureCount(count, true)));
    std::array<float, kMaxReels> logits;
    if (per_reel_) {
      // Table 2 is Table 1's joint features, then the reel's own column of each group.
      std::array<float, ReelFeatureCount(kMaxReels, true)> own;
      std::copy_n(&features[FeatureCount(count)], count, &own[ReelFeatureCount(count, false)]);
      std::copy_n(features.begin(), count + 1, own.begin());
      for (int n = 0; n < count; ++n) {
        for (int group = 0; group < 3; ++group)
          own[count + 1 + group] = features[1 + group * count + n];
        networks_.Run(n, own.data(), &logits[n]);
      }
    } else {
      networks_.Run(0, features.data(), logits.data());
    }
    for (int n = 0; n < count; ++n) scores[n] = -logits[n];
  }

  size_t bytes() const override { return Policy::bytes() + networks_.bytes(); }

 private:
  Perceptrons networks_;
  bool per_reel_;
};

}  // namespace

absl::StatusOr<PolicyPtr> MakeMlp(InstancePtr instance, const PerceptronWeights& weights,
                                  size_t cache_bytes) {
  const int reels = instance->problem.reels();
  const bool has_flags = HasFlags(weights, FeatureCount(reels), reels);
  ASSIGN_OR_RETURN(Perceptrons network,
                   Perceptrons::Create(weights, 1, FeatureCount(reels, has_flags), reels));
  return std::make_shared<const PerceptronPolicy>(std::move(instance), std::move(network),
                                                  /*per_reel=*/false, cache_bytes);
}

absl::StatusOr<PolicyPtr> MakeAmlp(InstancePtr instance, const PerceptronWeights& weights,
                                   size_t cache_bytes) {
  const int reels = instance->problem.reels();
  const bool has_flags = HasFlags(weights, ReelFeatureCount(reels, false), reels);
  ASSIGN_OR_RETURN(Perceptrons networks,
                   Perceptrons::Create(weights, reels, ReelFeatureCount(reels, has_flags), 1));
  return std::make_shared<const PerceptronPolicy>(std::move(instance), std::move(networks),
                                                  /*per_reel=*/true, cache_bytes);
}

}  // namespace reelgym
