#include "server/policy/baselines.h"

#include "server/policy/registry.h"

namespace reelgym {
namespace {

class BaselinePolicy final : public Policy {
 public:
  BaselinePolicy(const PolicyContext& context, Baseline baseline)
      : Policy(context.instance, context.name), own_{baseline, problem(), instance().bias} {
    if (baseline == Baseline::kIndex) own_.index = IndexTable(instance(), storage_);
    is_random_ = own_.is_random();
    knows_window_ = baseline != Baseline::kIndex;
    scorer_ = &own_;
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    own_.Score(seen, scores);
  }
  const Policy* by_value() const override {
    return own_.baseline == Baseline::kIndex ? this : nullptr;
  }
  size_t bytes() const override { return storage_.bytes(); }

 private:
  Storage storage_;
  BaselineScorer own_;
};

}  // namespace

absl::StatusOr<PolicyPtr> MakeRandom(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kRandom);
}
absl::StatusOr<PolicyPtr> MakeFirstFit(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kFirstFit);
}
absl::StatusOr<PolicyPtr> MakeBestFit(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kBestFit);
}
absl::StatusOr<PolicyPtr> MakeIndex(const PolicyContext& context) {
  return std::make_shared<const BaselinePolicy>(context, Baseline::kIndex);
}

}  // namespace reelgym
