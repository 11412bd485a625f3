// The afterstate network as a differentiable operator.
#ifndef REELGYM_TRAINING_NETS_AFTERSTATE_OP_H_
#define REELGYM_TRAINING_NETS_AFTERSTATE_OP_H_

#include <ATen/ATen.h>

namespace reelgym::training {

struct AfterstateParameters {
  at::Tensor level_values;
  at::Tensor embedding;
  at::Tensor bias;
  at::Tensor output;
};

// The values [samples, actions] of the afterstates that `AfterstateBatch` describes. Both index
// tensors are contiguous int32, and within the tables.
at::Tensor AfterstateValues(const AfterstateParameters& parameters, const at::Tensor& levels,
                            const at::Tensor& next_levels, bool fused);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_AFTERSTATE_OP_H_
