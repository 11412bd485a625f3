// Apart from the other tests, since LibTorch's headers do not go with Protobuf's.
#include "training/nets/adam.h"

#include <gtest/gtest.h>
#include <torch/optim/adam.h>

namespace reelgym::testing {
namespace {

// A loss whose gradients differ widely in size, and from step to step.
at::Tensor Loss(const at::Tensor& table, int step) {
  const at::Tensor phases = at::arange(table.numel(), at::kFloat).view_as(table) + 0.3 * step;
  return ((table - phases.sin()).square() * (3 * phases.cos()).exp()).sum();
}

TEST(Adam, TakesTheStepsOfLibTorchsAdamOnAFineAndACoarseTable) {
  constexpr double kRate = 0.01;
  // 7 by 5 entries leave a remainder at every vector width.
  const at::Tensor start = at::linspace(-1, 2, 35).view({7, 5});
  const at::Tensor groups = at::tensor(std::vector<int64_t>{0, 0, 0, 1, 1, 2, 2});
  for (const bool fused : {true, false}) {
    const at::Tensor ours = start.clone().set_requires_grad(true);
    training::Adam adam(fused, 0.8F, 0.95F);
    adam.Add(ours, 2);
    adam.AddGroups(ours, 2, groups);
    const at::Tensor fine = start.clone().set_requires_grad(true);
    const at::Tensor coarse = at::zeros({3, 5}).set_requires_grad(true);
    torch::optim::Adam stock({fine, coarse},
                             torch::optim::AdamOptions(2 * kRate).betas({0.8, 0.95}));
    const auto theirs = [&] { return fine + coarse.index_select(0, groups); };
    for (int step = 0; step < 50; ++step) {
      Loss(ours, step).backward();
      adam.Step(kRate);
      stock.zero_grad();
      Loss(theirs(), step).backward();
      stock.step();
    }
    EXPECT_GT((ours - start).abs().max().item<float>(), 0.5);
    EXPECT_LT((ours - theirs()).abs().max().item<float>(), 1e-4) << "fused: " << fused;
  }
}

}  // namespace
}  // namespace reelgym::testing
