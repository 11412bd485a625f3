// A policy that passes every question on to another.
#ifndef REELGYM_SERVER_POLICY_BORROWED_H_
#define REELGYM_SERVER_POLICY_BORROWED_H_

#include "server/policy/policy.h"

namespace reelgym {

// Runs on `instance`, and decides as `lender` does. Their problems may differ in their jobs.
class BorrowedPolicy : public Policy {
 public:
  BorrowedPolicy(InstancePtr instance, PolicyPtr lender)
      : Policy(std::move(instance), *lender), lender_(std::move(lender)) {}

  void Score(const Observation& seen, std::span<double> scores) const override {
    lender_->Score(seen, scores);
  }
  double Value(const Shop& shop) const override { return lender_->Value(shop); }
  const Policy* by_value() const override { return lender_->by_value(); }
  bool Knows(int grams) const override { return lender_->Knows(grams); }
  size_t bytes() const override { return lender_->bytes(); }

 private:
  PolicyPtr lender_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_BORROWED_H_
