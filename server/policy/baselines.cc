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
  int Choose(const Observation& seen, Stream& noise) const override {
    return RandomFreeReel(noise, seen.busy, seen.reels.size());
  }
  // The choice costs less than a virtual call does.
  void ChooseAll(const PerChain<Observation>& seen, PerChain<Stream>& noise,
                 PerChain<int32_t>& actions) const override {
    for (int lane = 0; lane < kLanes; ++lane) actions[lane] = Choose(seen[lane], noise[lane]);
  }
};

class BaselinePolicy final : public Policy {
 public:
  BaselinePolicy(const PolicyContext& context, Baseline baseline)
      : Policy(context.instance, context.name), baseline_(baseline) {
    if (baseline == Baseline::kIndex) table_ = std::make_unique<IndexTable>(instance());
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Job job = problem().JobOf(seen.job);
    std::ranges::transform(seen.reels, scores.begin(), [&](int grams) -> double {
      if (baseline_ == Baseline::kIndex)
        return std::ldexp(static_cast<double>(table_->Score(grams, job)), -IndexTable::kBits);
      if (!Fits(grams, job)) return problem().capacity() + grams;
      return baseline_ == Baseline::kBestFit ? problem().Remaining(grams, job) : 0;
    });
  }

  bool RollFast(Block& block, const EventRows& events, const RollExtras& extras) const override {
    if (!problem().HasOnly(kBaselineKernelRules)) return false;
    RollBaseline(baseline_, problem(), table_.get(), block, events);
    if (extras.surprise != nullptr) extras.surprise->fill(0);
    if (extras.values != nullptr) *extras.values = Values(block);
    return true;
  }

  const Policy* by_value() const override { return baseline_ == Baseline::kIndex ? this : nullptr; }
  size_t bytes() const override { return table_ ? table_->bytes() : 0; }

 private:
  Baseline baseline_;
  std::unique_ptr<IndexTable> table_;
};

}  // namespace

// Each reel with equal chance.
absl::StatusOr<PolicyPtr> MakeRandom(const PolicyContext& context) {
  return std::make_shared<const RandomPolicy>(context.instance, context.name);
}
// The first reel that fits; if none does, the lightest.
absl::StatusOr<PolicyPtr> MakeFirstFit(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kFirstFit);
}
// The lightest reel that fits; if none does, the lightest.
absl::StatusOr<PolicyPtr> MakeBestFit(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kBestFit);
}
// The reel with the least c(w, x) + h(e(w, x)) - h(w), where h is the one-reel bias.
absl::StatusOr<PolicyPtr> MakeIndex(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kIndex);
}

}  // namespace reelgym
