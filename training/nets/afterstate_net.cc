#include "training/nets/afterstate_net.h"

#include <torch/csrc/autograd/custom_function.h>

#include "support/check.h"
#include "training/nets/adam.h"
#include "training/nets/kernels.h"
#include "training/nets/tensors.h"

namespace reelgym::training {

struct AfterstateParameters {
  at::Tensor level_values;
  at::Tensor embedding;
  at::Tensor bias;
  at::Tensor output;
};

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

// The loops of kernels.h as a differentiable operator.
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

// The values [samples, actions] of the afterstates that `AfterstateBatch` describes. Both index
// tensors are contiguous int32, and within the tables.
at::Tensor AfterstateValues(const AfterstateParameters& parameters, const at::Tensor& levels,
                            const at::Tensor& next_levels, bool fused) {
  const auto& [level_values, embedding, bias, output] = parameters;
  if (fused)
    return FusedAfterstate::apply(level_values, embedding, bias, output, levels, next_levels);
  const at::Tensor linear = SumOverReels(level_values.unsqueeze(1), levels, next_levels).squeeze(2);
  const at::Tensor hidden = at::relu(SumOverReels(embedding, levels, next_levels) + bias);
  return (linear + hidden.matmul(output)) * next_levels.ge(0);
}

}  // namespace

struct AfterstateNet::State {
  // As a row for each of the samples in `levels`.
  template <typename T>
  at::Tensor Rows(std::span<const T> values, std::span<const int32_t> levels) const {
    return AsTensor(values, {std::ssize(levels) / inputs, -1}, device);
  }

  // Moving the first reel to where it is gives the value of the reels as they are.
  at::Tensor ValuesOf(const at::Tensor& levels) const {
    return AfterstateValues(parameters, levels, levels.narrow(1, 0, 1).contiguous(), fused);
  }

  void Descend(const at::Tensor& loss, double rate) {
    loss.backward();
    optimiser.Step(rate);
    latest = loss.detach();
    losses = fits++ == 0 ? latest : losses + latest;
  }

  int64_t inputs;
  at::Device device;
  bool fused;
  Adam optimiser;
  AfterstateParameters parameters;
  // Since the last `TakeLoss`. Their sum stays on the device.
  int64_t fits = 0;
  at::Tensor losses = at::zeros({}, device);
  at::Tensor latest = losses;
};

AfterstateNet::AfterstateNet(const AfterstateTables& tables, int inputs,
                             const AfterstateRates& rates, const Backend& backend) {
  const at::Device device(backend.device);
  const bool fused = backend.fused && device.is_cpu();
  const AfterstateParameters parameters = {
      AsParameter(tables.level_values, {-1}, device),
      AsParameter(tables.embedding, {-1, std::ssize(tables.bias)}, device),
      AsParameter(tables.bias, {-1}, device), AsParameter(tables.output, {-1}, device)};
  Adam optimiser(fused, rates.beta1, rates.beta2);
  optimiser.Add(parameters.level_values, rates.level_values);
  optimiser.Add(parameters.embedding, 1);
  optimiser.Add(parameters.bias, 1);
  optimiser.Add(parameters.output, rates.output);
  for (const std::vector<int64_t>& grouping : rates.groupings) {
    const at::Tensor groups = AsTensor<int64_t>(grouping, {-1}, device).clone();
    optimiser.AddGroups(parameters.level_values, rates.group_values, groups);
    optimiser.AddGroups(parameters.embedding, 1, groups);
  }
  state_ = std::make_unique<State>(State{inputs, device, fused, std::move(optimiser), parameters});
}

AfterstateNet::~AfterstateNet() = default;

void AfterstateNet::FitActions(const ActionSamples& samples, double rate) {
  // LibTorch would broadcast a short array, and fit the wrong thing without a word.
  State& s = *state_;
  const bool are_whole = samples.next_levels.empty();
  REELGYM_CHECK(samples.targets.size() ==
                (are_whole ? samples.levels.size() / s.inputs : samples.next_levels.size()));
  REELGYM_CHECK(samples.importance.size() == samples.targets.size());
  const at::Tensor levels = s.Rows(samples.levels, samples.levels);
  const at::Tensor values =
      are_whole ? s.ValuesOf(levels).view({-1, samples.actions})
                : AfterstateValues(s.parameters, levels,
                                   s.Rows(samples.next_levels, samples.levels), s.fused);
  const at::Tensor importance = AsTensor(samples.importance, values.sizes(), s.device);
  const at::Tensor errors = values - AsTensor(samples.targets, values.sizes(), s.device);
  // The gradient through a least-squares centre is zero, so autograd is spared it.
  const at::Tensor centres =
      (errors.detach() * importance).sum(1, /*keepdim=*/true) / importance.sum(1, /*keepdim=*/true);
  s.Descend(((errors - centres).square() * (importance / importance.sum())).sum(), rate);
}

void AfterstateNet::FitValues(std::span<const int32_t> levels, std::span<const float> targets,
                              double rate, double clip) {
  State& s = *state_;
  REELGYM_CHECK(levels.size() == targets.size() * s.inputs);
  const at::Tensor values = s.ValuesOf(s.Rows(levels, levels));
  const at::Tensor wanted = AsTensor(targets, {-1, 1}, s.device);
  const at::Tensor errors = values.detach() - wanted;
  if (clip == 0) return s.Descend(at::mse_loss(values, wanted + errors.mean()), rate);
  // Large errors pull at the centre too, so that is found again without their excess.
  at::Tensor centred = errors - errors.mean();
  const at::Tensor most = clip * centred.abs().mean();
  centred = (centred - centred.clamp(-most, most).mean()).clamp(-most, most);
  s.Descend(at::mse_loss(values, values.detach() - (centred - centred.mean())), rate);
}

double AfterstateNet::TakeLoss() {
  const int64_t fits = std::exchange(state_->fits, 0);
  return fits == 0 ? 0 : state_->losses.item<double>() / static_cast<double>(fits);
}

double AfterstateNet::LatestLoss() const { return state_->latest.item<double>(); }

void AfterstateNet::Keep(Archive& archive) {
  state_->optimiser.Keep(archive);
  archive(state_->fits);
  Transfer(state_->losses, archive);
}

std::vector<float> AfterstateNet::Values(std::span<const int32_t> levels,
                                         std::span<const int32_t> next_levels) const {
  const State& s = *state_;
  std::vector<float> values;
  Append(
      AfterstateValues(s.parameters, s.Rows(levels, levels), s.Rows(next_levels, levels), s.fused),
      values);
  return values;
}

AfterstateTables AfterstateNet::Tables() const {
  AfterstateTables tables;
  Append(state_->parameters.level_values, tables.level_values);
  Append(state_->parameters.embedding, tables.embedding);
  Append(state_->parameters.bias, tables.bias);
  Append(state_->parameters.output, tables.output);
  return tables;
}

}  // namespace reelgym::training
