#include "server/policy/look_ahead.h"

#include "support/status.h"

namespace reelgym {
namespace {

template <typename Scorer>
class LookAheadPolicy final : public Policy {
 public:
  explicit LookAheadPolicy(std::shared_ptr<const AfterstatePolicy> network)
      : Policy(InstancePtr(network, &network->instance())),
        network_(std::move(network)),
        own_{{*network_->scorer<decltype(Scorer::network)>(), instance().levels}} {
    knows_window_ = network_->knows_window();
    scorer_ = &own_;
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    own_.Score(seen, scores);
  }
  double Value(const Shop& shop) const override { return own_.Value(shop); }
  const Policy* by_value() const override { return network_->by_value(); }
  bool Knows(int grams) const override { return network_->Knows(grams); }
  size_t bytes() const override { return network_->bytes(); }

 private:
  std::shared_ptr<const AfterstatePolicy> network_;
  Scorer own_;
};

}  // namespace

absl::StatusOr<PolicyPtr> MakeLookAhead(std::shared_ptr<const AfterstatePolicy> network) {
  RETURN_IF_ERROR(CheckCanLookAhead(std::ssize(network->problem().jobs())));
  if (network->knows_window())
    return std::make_shared<const LookAheadPolicy<WindowLookAhead>>(std::move(network));
  return std::make_shared<const LookAheadPolicy<LookAheadScorer>>(std::move(network));
}

}  // namespace reelgym
