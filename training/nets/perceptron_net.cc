#include "training/nets/perceptron_net.h"

#include <ATen/CPUGeneratorImpl.h>

#include <cmath>

#include "training/nets/adam.h"
#include "training/nets/tensors.h"

namespace reelgym::training {

struct PerceptronNet::State {
  struct Layer {
    // [inputs, outputs]
    at::Tensor weights;
    at::Tensor bias;
  };

  static at::Tensor Run(const std::vector<Layer>& layers, at::Tensor units) {
    for (const Layer& layer : layers) {
      units = at::addmm(layer.bias, units, layer.weights);
      if (&layer != &layers.back()) units = at::relu_(units);
    }
    return units;
  }

  at::Tensor Logits(std::span<const float> features) const {
    const at::Tensor all = AsTensor(features, {-1, shape.size()}, device);
    if (!per_reel) return Run(networks[0], all);
    const int64_t first = shape.window + shape.reels;
    const int64_t actions = shape.actions();
    const at::Tensor joint = all.narrow(1, 0, first);
    const at::Tensor tail = all.narrow(1, first + 2 * actions, shape.tail());
    std::vector<at::Tensor> logits;
    for (int64_t action = 0; action < actions; ++action) {
      const at::Tensor reel = all.narrow(1, shape.window + action % shape.reels, 1);
      const at::Tensor own = all.slice(1, first + action, first + 2 * actions, actions);
      logits.push_back(Run(networks[action], at::cat({joint, reel, own, tail}, 1)));
    }
    return at::cat(logits, 1);
  }

  at::Tensor Loss(std::span<const float> features, std::span<const uint8_t> labels) const {
    return at::cross_entropy_loss(Logits(features), AsTensor(labels, {-1}, device).to(at::kLong));
  }

  FeatureShape shape;
  bool per_reel;
  at::Device device;
  Adam optimiser;
  std::vector<int> units;
  std::vector<std::vector<Layer>> networks;
};

PerceptronNet::PerceptronNet(FeatureShape shape, const std::vector<int>& hidden, bool per_reel,
                             uint64_t seed, const Backend& backend) {
  const int actions = shape.actions();
  const at::Device device(backend.device);
  state_ = std::make_unique<State>(
      State{shape, per_reel, device, Adam(backend.fused && device.is_cpu())});
  std::vector<int>& units = state_->units;
  units.push_back(per_reel ? shape.size() - 2 * actions + 3 : shape.size());
  units.insert(units.end(), hidden.begin(), hidden.end());
  units.push_back(per_reel ? 1 : actions);

  const at::Generator generator = at::detail::createCPUGenerator(seed);
  state_->networks.resize(per_reel ? actions : 1);
  for (std::vector<State::Layer>& layers : state_->networks) {
    for (size_t i = 1; i < units.size(); ++i) {
      // The range that torch.nn.Linear starts from.
      const double range = 1 / std::sqrt(units[i - 1]);
      const auto parameter = [&](at::IntArrayRef sizes) {
        at::Tensor values =
            at::empty(sizes).uniform_(-range, range, generator).to(device).set_requires_grad(true);
        state_->optimiser.Add(values, 1);
        return values;
      };
      layers.push_back({parameter({units[i - 1], units[i]}), parameter({units[i]})});
    }
  }
}

PerceptronNet::~PerceptronNet() = default;

void PerceptronNet::Fit(std::span<const float> features, std::span<const uint8_t> labels,
                        double rate) {
  state_->Loss(features, labels).backward();
  state_->optimiser.Step(rate);
}

double PerceptronNet::Loss(std::span<const float> features, std::span<const uint8_t> labels) const {
  const at::NoGradGuard no_grad;
  return state_->Loss(features, labels).item<double>();
}

void PerceptronNet::Keep(Archive& archive) { state_->optimiser.Keep(archive); }

std::vector<float> PerceptronNet::Logits(std::span<const float> features) const {
  const at::NoGradGuard no_grad;
  std::vector<float> logits;
  Append(state_->Logits(features), logits);
  return logits;
}

const std::vector<int>& PerceptronNet::units() const { return state_->units; }

std::vector<float> PerceptronNet::Weights() const {
  std::vector<float> weights;
  for (const std::vector<State::Layer>& layers : state_->networks) {
    for (const State::Layer& layer : layers) {
      Append(layer.weights, weights);
      Append(layer.bias, weights);
    }
  }
  return weights;
}

}  // namespace reelgym::training
