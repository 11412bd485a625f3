// Trains the paper's networks.
#ifndef REELGYM_TRAINING_NETS_PERCEPTRON_NET_H_
#define REELGYM_TRAINING_NETS_PERCEPTRON_NET_H_

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "training/nets/archive.h"
#include "training/nets/backend.h"

namespace reelgym::training {

// The paper's Table 1 has three features for each reel, and the job's weight. With busy reels, a
// flag for each reel follows. A window has a weight and its passes for each job, and two of the
// three for each action.
struct FeatureShape {
  constexpr int size() const { return window + reels + 2 * actions() + tail(); }
  constexpr int actions() const { return window * reels; }
  constexpr int tail() const { return (window > 1 ? window : 0) + (has_flags ? reels : 0); }

  int reels;
  bool has_flags = false;
  int window = 1;
};

// A classifier from those features to an action, and its optimiser, for the thread that started the
// backend. `features` has a row for each sample throughout.
class PerceptronNet {
 public:
  // With `per_reel` it is the paper's AMLP, which takes its Table 2 features from those of Table 1.
  PerceptronNet(FeatureShape shape, const std::vector<int>& hidden, bool per_reel, uint64_t seed,
                const Backend& backend);
  ~PerceptronNet();

  // Takes one step, and does not wait for the device.
  void Fit(std::span<const float> features, std::span<const uint8_t> labels, double rate);
  // The mean cross-entropy.
  double Loss(std::span<const float> features, std::span<const uint8_t> labels) const;
  // All that later fits depend on.
  void Keep(Archive& archive);

  // [samples, actions]
  std::vector<float> Logits(std::span<const float> features) const;

  // As in the `Perceptrons` message.
  const std::vector<int>& units() const;
  std::vector<float> Weights() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_PERCEPTRON_NET_H_
