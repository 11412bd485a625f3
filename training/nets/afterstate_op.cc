#include "training/nets/afterstate_op.h"

#include <torch/csrc/autograd/custom_function.h>

#include "training/nets/kernels.h"

namespace reelgym::training {
namespace {

using torch::autograd::AutogradContext;
using torch::autograd::variable_list;

// The first four tensors, in the order of `AfterstateParameters`.
AfterstateArrays ArraysOf(const variable_list& tensors) {
  return {tensors[0].data_ptr<float>(), tensors[1].data_ptr<float>(), tensors[2].data_ptr<float>(),
          tensors[3].data_ptr<float>()};
}

AfterstateBatch BatchOf(const at::Tensor& embedding, const at::Tensor& levels,
                        const at::Tensor& next_levels) {
  return {.levels = levels.data_ptr<int32_t>(),
          .next_levels = next_levels.data_ptr<int32_t>(),
          .samples = static_cast<size_t>(levels.size(0)),
          .reels = static_cast<size_t>(levels.size(1)),
          .actions = static_cast<size_t>(next_levels.size(1)),
          .width = static_cast<size_t>(embedding.size(1)),
          .rows = static_cast<size_t>(embedding.size(0))};
}

struct FusedAfterstate : torch::autograd::Function<FusedAfterstate> {
  static at::Tensor forward(AutogradContext* context, const at::Tensor& level_values,
                            const at::Tensor& embedding, const at::Tensor& bias,
                            const at::Tensor& output, const at::Tensor& levels,
                            const at::Tensor& next_levels) {
    const at::Tensor sums = at::empty({levels.size(0), bias.size(0)});
    at::Tensor values = at::empty(next_levels.sizes());
    const variable_list saved = {level_values, embedding, bias, output, levels, next_levels, sums};
    AfterstateForward(ArraysOf(saved), BatchOf(embedding, levels, next_levels),
                      sums.data_ptr<float>(), values.data_ptr<float>());
    context->save_for_backward(saved);
    return values;
  }

  static variable_list backward(AutogradContext* context, const variable_list& incoming) {
    const variable_list saved = context->get_saved_variables();
    variable_list gradients(6);
    for (int i = 0; i < 4; ++i) gradients[i] = at::empty(saved[i].sizes());
    AfterstateBackward(ArraysOf(saved), BatchOf(saved[1], saved[4], saved[5]),
                       saved[6].data_ptr<float>(), incoming[0].contiguous().data_ptr<float>(),
                       ArraysOf(gradients));
    return gradients;
  }
};

// For each afterstate, the sum of its reels' rows of `table`.
at::Tensor SumOverReels(const at::Tensor& table, const at::Tensor& levels,
                        const at::Tensor& next_levels) {
  const at::Tensor rows = at::embedding(table, levels);
  return rows.sum(1, /*keepdim=*/true) - rows.narrow(1, 0, next_levels.size(1)) +
         at::embedding(table, next_levels.clamp_min(0));
}

}  // namespace

at::Tensor AfterstateValues(const AfterstateParameters& parameters, const at::Tensor& levels,
                            const at::Tensor& next_levels, bool fused) {
  const auto& [level_values, embedding, bias, output] = parameters;
  if (fused)
    return FusedAfterstate::apply(level_values, embedding, bias, output, levels, next_levels);
  const at::Tensor linear = SumOverReels(level_values.unsqueeze(1), levels, next_levels).squeeze(2);
  const at::Tensor hidden = at::relu(SumOverReels(embedding, levels, next_levels) + bias);
  return (linear + hidden.matmul(output)) * next_levels.ge(0);
}

}  // namespace reelgym::training
