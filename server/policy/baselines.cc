// The policies that need neither training nor solving.
#include <algorithm>
#include <cmath>
#include <vector>

#include "server/policy/baseline_kernel.h"
#include "server/policy/registry.h"

namespace reelgym {
namespace {

class RandomPolicy final : public Policy {
 public:
  using Policy::Policy;

  void Score(const Observation& /*seen*/, std::span<double> scores) const override {
    std::ranges::fill(scores, 0.0);
  }
  bool is_random() const override { return true; }

 protected:
  int Choose(const Observation& seen, Stream& noise) const override {
    return noise.Below(static_cast<int>(seen.reels.size()));
  }
};

class RulePolicy final : public Policy {
 public:
  RulePolicy(const PolicyContext& context, Rule rule)
      : Policy(context.instance, context.name), rule_(rule) {
    if (rule == Rule::kIndex) table_ = std::make_unique<IndexTable>(instance());
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Job job = problem().JobOf(seen.job);
    std::ranges::transform(seen.reels, scores.begin(), [&](int grams) -> double {
      if (rule_ == Rule::kIndex)
        return std::ldexp(static_cast<double>(table_->Score(grams, job)), -IndexTable::kBits);
      if (!Fits(grams, job)) return problem().capacity() + grams;
      return rule_ == Rule::kBestFit ? problem().Remaining(grams, job) : 0;
    });
  }

  void Roll(Block& block, const JobRows& jobs) const override {
    RollByRule(rule_, problem(), table_.get(), block, jobs);
  }

  const Policy* by_value() const override { return rule_ == Rule::kIndex ? this : nullptr; }
  size_t bytes() const override { return table_ ? table_->bytes() : 0; }

 private:
  Rule rule_;
  std::unique_ptr<IndexTable> table_;
};

}  // namespace

// Each reel with equal chance.
absl::StatusOr<PolicyPtr> MakeRandom(const PolicyContext& context) {
  return std::make_shared<const RandomPolicy>(context.instance, context.name);
}
// The first reel that fits; if none does, the lightest.
absl::StatusOr<PolicyPtr> MakeFirstFit(const PolicyContext& context) {
  return std::make_shared<const RulePolicy>(context, Rule::kFirstFit);
}
// The lightest reel that fits; if none does, the lightest.
absl::StatusOr<PolicyPtr> MakeBestFit(const PolicyContext& context) {
  return std::make_shared<const RulePolicy>(context, Rule::kBestFit);
}
// The reel with the least c(w, x) + h(e(w, x)) - h(w), where h is the one-reel bias.
absl::StatusOr<PolicyPtr> MakeIndex(const PolicyContext& context) {
  return std::make_shared<const RulePolicy>(context, Rule::kIndex);
}

}  // namespace reelgym
