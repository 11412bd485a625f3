#include "training/nets/adam.h"

#include <c10/core/GradMode.h>

#include <cmath>

#include "training/nets/tensors.h"

namespace reelgym::training {

void Adam::Add(const at::Tensor& parameter, double scale) {
  slots_.push_back({parameter, scale, {}, at::zeros_like(parameter), at::zeros_like(parameter)});
}

void Adam::AddGroups(const at::Tensor& parameter, double scale, const at::Tensor& groups) {
  std::vector<int64_t> shape = parameter.sizes().vec();
  shape[0] = groups.max().item<int64_t>() + 1;
  const at::TensorOptions options = parameter.options();
  slots_.push_back(
      {parameter, scale, groups, at::zeros(shape, options), at::zeros(shape, options)});
}

void Adam::Update(const AdamStep& step, const at::Tensor& gradient, Slot& slot,
                  const at::Tensor& values) const {
  if (fused_) {
    AdamUpdate(step, gradient.contiguous().data_ptr<float>(), slot.mean.data_ptr<float>(),
               slot.square.data_ptr<float>(), values.data_ptr<float>(), values.numel());
    return;
  }
  slot.mean.lerp_(gradient, 1 - step.beta1);
  slot.square.lerp_(gradient.square(), 1 - step.beta2);
  values.addcdiv_(slot.mean, slot.square.sqrt() + step.epsilon, -step.rate);
}

void Adam::UpdateGroups(const AdamStep& step, Slot& slot) const {
  const at::Tensor gradient = at::zeros_like(slot.mean);
  const at::Tensor change = at::zeros_like(slot.mean);
  if (!fused_) {
    Update(step, gradient.index_add_(0, slot.groups, slot.parameter.grad()), slot, change);
    slot.parameter.add_(change.index_select(0, slot.groups));
    return;
  }
  const size_t rows = slot.parameter.size(0);
  const size_t width = slot.parameter.numel() / rows;
  const int64_t* groups = slot.groups.data_ptr<int64_t>();
  SumRows(slot.parameter.grad().contiguous().data_ptr<float>(), groups, rows, width,
          gradient.data_ptr<float>());
  Update(step, gradient, slot, change);
  SpreadRows(change.data_ptr<float>(), groups, rows, width, slot.parameter.data_ptr<float>());
}

void Adam::Step(double rate) {
  constexpr double kEpsilon = 1e-8;
  const c10::NoGradGuard no_grad;
  ++steps_;
  const double spread = std::sqrt(1 - std::pow(beta2_, steps_));
  const double corrected = rate * spread / (1 - std::pow(beta1_, steps_));
  for (Slot& slot : slots_) {
    const AdamStep step = {beta1_, beta2_, static_cast<float>(corrected * slot.scale),
                           static_cast<float>(kEpsilon * spread)};
    if (slot.groups.defined()) {
      UpdateGroups(step, slot);
    } else {
      Update(step, slot.parameter.grad(), slot, slot.parameter);
    }
  }
  for (Slot& slot : slots_) slot.parameter.mutable_grad().reset();
}

void Adam::Keep(Archive& archive) {
  archive(steps_);
  for (const Slot& slot : slots_) {
    if (!slot.groups.defined()) Transfer(slot.parameter, archive);
    Transfer(slot.mean, archive);
    Transfer(slot.square, archive);
  }
}

}  // namespace reelgym::training
