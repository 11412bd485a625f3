// The optimiser.
#ifndef REELGYM_TRAINING_NETS_ADAM_H_
#define REELGYM_TRAINING_NETS_ADAM_H_

#include <ATen/ATen.h>

#include <vector>

#include "training/nets/archive.h"
#include "training/nets/kernels.h"

namespace reelgym::training {

// Adam, with a learning rate for each parameter and with groups of rows that also move together.
class Adam {
 public:
  explicit Adam(bool fused, float beta1 = 0.9F, float beta2 = 0.999F)
      : fused_(fused), beta1_(beta1), beta2_(beta2) {}

  // The parameter's learning rate is `scale` times that of a step.
  void Add(const at::Tensor& parameter, double scale);

  // Trains the parameter as though each row had a second, coarse row added to it, which it shares
  // with the other rows of its group. Adam's step does not depend on the weights, so that coarse
  // table need not exist: its steps are added to the rows. `groups` is int64, a group for each row.
  void AddGroups(const at::Tensor& parameter, double scale, const at::Tensor& groups);

  // Applies the gradients, and drops them.
  void Step(double rate);

  // Its state, with the parameters.
  void Keep(Archive& archive);

 private:
  struct Slot {
    at::Tensor parameter;
    double scale;
    // Undefined unless this slot is for groups.
    at::Tensor groups;
    at::Tensor mean;
    at::Tensor square;
  };

  void Update(const AdamStep& step, const at::Tensor& gradient, Slot& slot,
              const at::Tensor& values) const;
  void UpdateGroups(const AdamStep& step, Slot& slot) const;

  bool fused_;
  float beta1_;
  float beta2_;
  int steps_ = 0;
  std::vector<Slot> slots_;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_ADAM_H_
