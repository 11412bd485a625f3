// Trains the afterstate network.
#ifndef REELGYM_TRAINING_NETS_AFTERSTATE_NET_H_
#define REELGYM_TRAINING_NETS_AFTERSTATE_NET_H_

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "training/nets/archive.h"
#include "training/nets/backend.h"

namespace reelgym::training {

// The arrays of the `AfterstateNetwork` message. The width is a multiple of `kWidthStep`.
struct AfterstateTables {
  std::vector<float> level_values;
  std::vector<float> embedding;
  std::vector<float> bias;
  std::vector<float> output;
};

struct AfterstateRates {
  // For the weights that are in grams, as multiples of a step's learning rate.
  double level_values = 1;
  double output = 1;
  double group_values = 1;
  // Each has a group for each row of the tables. The rows of a group also move together.
  std::vector<std::vector<int64_t>> groupings;
  // Adam's.
  float beta1 = 0.9F;
  float beta2 = 0.999F;
};

// A sample has a row of the tables in `levels` for each of the network's inputs. In the other
// arrays it has an entry for each action: action a replaces input a. Without `next_levels`,
// `levels` has all of the inputs for each action instead.
struct ActionSamples {
  std::span<const int32_t> levels;
  // Negative where the action has no estimate.
  std::span<const int32_t> next_levels;
  // The value of each action's afterstate, up to a constant for the sample.
  std::span<const float> targets;
  // How much each counts; 0 where there is no estimate.
  std::span<const float> importance;
  // Of a sample. Only needed without `next_levels`.
  int64_t actions = 0;
};

// A network and its optimiser, for the thread that started the backend. Each fit takes one step,
// and does not wait for the device.
class AfterstateNet {
 public:
  AfterstateNet(const AfterstateTables& tables, int inputs, const AfterstateRates& rates,
                const Backend& backend);
  ~AfterstateNet();

  // Regresses on the differences between each sample's actions.
  void FitActions(const ActionSamples& samples, double rate);
  // Regresses on targets that are known up to one constant. `levels` is [targets, inputs]. Unless
  // `clip` is 0, an error counts as no more than that many times the batch's mean absolute error.
  void FitValues(std::span<const int32_t> levels, std::span<const float> targets, double rate,
                 double clip = 0);

  // The mean squared error before each fit since the last call, in square grams.
  double TakeLoss();
  // That of the last fit alone.
  double LatestLoss() const;
  // All that later fits depend on.
  void Keep(Archive& archive);

  // [samples, actions]: the value of each afterstate.
  std::vector<float> Values(std::span<const int32_t> levels,
                            std::span<const int32_t> next_levels) const;
  AfterstateTables Tables() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_AFTERSTATE_NET_H_
