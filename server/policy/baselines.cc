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
  RulePolicy(InstancePtr shared, Rule rule) : Policy(std::move(shared)), rule_(rule) {
    if (rule == Rule::kIndex) table_ = std::make_unique<IndexTable>(instance());
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Job job = problem().JobOf(seen.job);
    std::ranges::transform(seen.reels, scores.begin(), [&](int grams) -> double {
      if (rule_ == Rule::kIndex)
        return std::ldexp(static_cast<double>(table_->Score(problem(), grams, job)),
                          -IndexTable::kBits);
      if (!Fits(grams, job)) return problem().capacity() + grams;
      return rule_ == Rule::kBestFit ? problem().Remaining(grams, job) : 0;
    });
  }

  void Roll(Block& block, std::span<const Lanes<int32_t>> jobs) const override {
    RollByRule(rule_, problem(), table_.get(), block, jobs);
  }

  size_t bytes() const override { return table_ ? table_->bytes() : 0; }

 private:
  Rule rule_;
  std::unique_ptr<IndexTable> table_;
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
