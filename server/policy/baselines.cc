#include "server/policy/baselines.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "server/policy/baseline_kernel.h"

namespace reelgym {
namespace {

class RandomPolicy final : public Policy {
 public:
  using Policy::Policy;

  void Score(Reels /*reels*/, int /*job*/, std::span<double> scores) const override {
    std::ranges::fill(scores, 0.0);
  }
  bool is_random() const override { return true; }

 protected:
  int Choose(Reels reels, int /*job*/, Stream& noise) const override {
    return noise.Below(static_cast<int>(reels.size()));
  }
};

class RulePolicy final : public Policy {
 public:
  RulePolicy(InstancePtr shared, Rule rule) : Policy(std::move(shared)), rule_(rule) {
    if (rule != Rule::kIndex) return;
    for (double h : instance().bias.of_grams)
      bias_.push_back(std::llround(std::ldexp(h, kIndexBits)));
  }

  void Score(Reels reels, int job, std::span<double> scores) const override {
    std::ranges::transform(reels, scores.begin(), [&](int grams) -> double {
      if (rule_ == Rule::kIndex) {
        const int64_t change = bias_[problem().Remaining(grams, job)] - bias_[grams];
        return Discarded(grams, job) + std::ldexp(static_cast<double>(change), -kIndexBits);
      }
      if (grams < job) return problem().capacity() + grams;
      return rule_ == Rule::kBestFit ? grams - job : 0;
    });
  }

  void Roll(Block& block, std::span<const Lanes<int32_t>> jobs) const override {
    RollByRule(rule_, problem(), bias_.data(), block, jobs);
  }

  size_t bytes() const override { return bias_.size() * sizeof(int64_t); }

 private:
  Rule rule_;
  std::vector<int64_t> bias_;
};

}  // namespace

PolicyPtr MakeRandom(InstancePtr instance) {
  return std::make_shared<RandomPolicy>(std::move(instance));
}
PolicyPtr MakeFirstFit(InstancePtr instance) {
  return std::make_shared<RulePolicy>(std::move(instance), Rule::kFirstFit);
}
PolicyPtr MakeBestFit(InstancePtr instance) {
  return std::make_shared<RulePolicy>(std::move(instance), Rule::kBestFit);
}
PolicyPtr MakeIndex(InstancePtr instance) {
  return std::make_shared<RulePolicy>(std::move(instance), Rule::kIndex);
}

}  // namespace reelgym
