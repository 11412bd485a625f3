// DCL's samples.
#ifndef REELGYM_TRAINING_STAGES_LABELS_H_
#define REELGYM_TRAINING_STAGES_LABELS_H_

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <span>
#include <vector>

#include "training/nets/perceptron_net.h"
#include "training/stages/stages.h"

namespace reelgym::training {

inline FeatureShape FeaturesOf(const v1::Problem& problem) {
  return {problem.reels(), problem.busy() > 0, WindowOf(problem)};
}

// The arrays of `LabelResponse`, for all chunks in order. The paper's networks get `features`, and
// the afterstate network gets the four arrays of `ActionSamples`. With a window its actions are the
// candidates, and there are no `next_levels`.
struct Labels {
  Labels() = default;
  // With room for this many.
  Labels(const GenerationInput& input, size_t samples);

  // The number of labels that are not what the policy would have done.
  double Overruled() const;

  std::vector<uint8_t> labels;
  std::vector<uint8_t> policy_actions;
  std::vector<float> features;
  std::vector<int32_t> levels;
  std::vector<int32_t> next_levels;
  std::vector<float> targets;
  std::vector<float> importance;
};

// Labels a generation's samples, and says how far labelling and fitting together have come.
class Labeller {
 public:
  explicit Labeller(const GenerationInput& input) : input_(input) {}

  // Stores a chunk in `all`, which is for a round of `round_chunks`. Different chunks may be
  // labelled at once.
  absl::Status Collect(const client::SharedPolicy& policy, int chunk, int round_chunks,
                       Labels& all);
  // Counts the samples that were fitted before the generation was resumed.
  void Skip(int64_t samples) {
    labelled_ = fitted_ = static_cast<double>(samples) / static_cast<double>(input_.samples);
  }
  // After each step of the fit, which may be saved here. Cancelled if the client was interrupted.
  absl::Status EndStep(double share);

 private:
  const GenerationInput& input_;
  std::atomic<double> labelled_ = 0;
  std::atomic<double> fitted_ = 0;
};

inline size_t BatchCount(size_t rows, size_t batch) { return (rows + batch - 1) / batch; }

// Copies the chosen rows of `table` to `batch`, and returns it.
template <typename T>
std::span<const T> GatherRows(const std::vector<T>& table, size_t width,
                              std::span<const uint32_t> rows, std::vector<T>& batch) {
  batch.resize(rows.size() * width);
  for (size_t i = 0; i < rows.size(); ++i)
    std::copy_n(table.data() + rows[i] * width, width, batch.data() + i * width);
  return batch;
}

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_LABELS_H_
