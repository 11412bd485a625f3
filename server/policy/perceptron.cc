#include "server/policy/perceptron.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/status.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/policy/perceptron.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Adds one input's row at a time, so the many inputs that a ReLU has zeroed cost nothing.
void ApplyLayer(const float* weights, const float* input, size_t inputs, float* HWY_RESTRICT output,
                size_t outputs) {
  const hn::ScalableTag<float> d;
  std::copy_n(weights + inputs * outputs, outputs, output);
  for (size_t i = 0; i < inputs; ++i) {
    if (input[i] == 0) continue;
    const float* row = weights + i * outputs;
    const auto factor = hn::Set(d, input[i]);
    size_t k = 0;
    for (; k + hn::Lanes(d) <= outputs; k += hn::Lanes(d)) {
      const auto term = hn::Mul(factor, hn::LoadU(d, row + k));
      hn::StoreU(hn::Add(hn::LoadU(d, output + k), term), d, output + k);
    }
    for (; k < outputs; ++k) output[k] += input[i] * row[k];
  }
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(ApplyLayer);

absl::StatusOr<Perceptrons> Perceptrons::Create(const PerceptronWeights& given, int count,
                                                int inputs, int outputs) {
  RETURN_IF_ERROR(CheckRange("the number of layers", std::ssize(given.units) - 1, 1, kMaxLayers));
  if (given.units.front() != inputs || given.units.back() != outputs) {
    return BadInput("the network must have ", inputs, " inputs and ", outputs, " outputs, not ",
                    given.units.front(), " and ", given.units.back());
  }
  Perceptrons networks;
  for (size_t i = 1; i < given.units.size(); ++i) {
    RETURN_IF_ERROR(CheckRange("a layer's units", given.units[i], 1, kMaxUnits));
    networks.weights_each_ += static_cast<size_t>(given.units[i - 1] + 1) * given.units[i];
  }
  if (given.weights.size() != count * networks.weights_each_) {
    return BadInput("the network must have ", count * networks.weights_each_, " weights, not ",
                    given.weights.size());
  }
  if (!std::ranges::all_of(given.weights, [](float value) { return std::isfinite(value); })) {
    return BadInput("the network has a weight that is NaN or infinite");
  }
  networks.units_.assign(given.units.begin(), given.units.end());
  networks.weights_.assign(given.weights.begin(), given.weights.end());
  return networks;
}

void Perceptrons::Run(int network, const float* input, float* output) const {
  alignas(64) std::array<std::array<float, kMaxUnits>, 2> hidden;
  const float* weights = &weights_[network * weights_each_];
  for (size_t i = 1; i < units_.size(); ++i) {
    const bool is_last = i + 1 == units_.size();
    float* units = is_last ? output : hidden[i % 2].data();
    HWY_DYNAMIC_DISPATCH(ApplyLayer)(weights, input, units_[i - 1], units, units_[i]);
    for (int k = 0; k < units_[i] && !is_last; ++k) units[k] = std::max(units[k], 0.0F);
    weights += static_cast<size_t>(units_[i - 1] + 1) * units_[i];
    input = units;
  }
}

}  // namespace reelgym
#endif  // HWY_ONCE
