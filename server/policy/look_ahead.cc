#include "server/policy/look_ahead.h"

#include "server/policy/borrowed.h"
#include "support/status.h"

namespace reelgym {
namespace {

template <typename Scorer>
class LookAheadPolicy final : public BorrowedPolicy {
 public:
  explicit LookAheadPolicy(const PolicyPtr& network)
      : BorrowedPolicy(InstancePtr(network, &network->instance()), network),
        own_{{*network->scorer<decltype(Scorer::network)>(), instance().levels}} {
    scorer_ = &own_;
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    own_.Score(seen, scores);
  }

 private:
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
