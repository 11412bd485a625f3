// Trains the paper's networks.
#ifndef REELGYM_TRAINING_NETS_PERCEPTRON_NET_H_
#define REELGYM_TRAINING_NETS_PERCEPTRON_NET_H_

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "training/nets/backend.h"

namespace reelgym::training {

// The paper's Table 1 has three features for each reel, and the job's weight. With busy reels, a
// flag for each reel follows.
struct FeatureShape {
  constexpr int size() const { return 3 * reels + 1 + flags(); }
  constexpr int flags() const { return has_flags ? reels : 0; }

  int reels;
  bool has_flags = false;
};

// A classifier from those features to a reel, and its optimiser, for the thread that started the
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

  // [samples, N]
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
