// DCL's samples.
#ifndef REELGYM_TRAINING_METHODS_LABELS_H_
#define REELGYM_TRAINING_METHODS_LABELS_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "training/methods/generation.h"
#include "training/nets/perceptron_net.h"

namespace reelgym::training {

inline FeatureShape FeaturesOf(const v1::Problem& problem) {
  return {problem.reels(), problem.busy() > 0};
}

// The arrays of `LabelResponse`, for all chunks in order. The paper's networks get `features`, and
// the afterstate network gets the four arrays of `ActionSamples`.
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

// Labels a chunk of the generation, and stores it in `all` from sample `place` on. Returns its
// number of samples. Different chunks may be labelled at once.
absl::StatusOr<size_t> LabelChunk(const GenerationInput& input, const client::SharedPolicy& policy,
                                  int chunk, size_t place, Labels& all);

// Copies the chosen rows of `table` to `batch`, and returns it.
template <typename T>
std::span<const T> GatherRows(const std::vector<T>& table, size_t width,
                              std::span<const uint32_t> rows, std::vector<T>& batch) {
  batch.resize(rows.size() * width);
  for (size_t i = 0; i < rows.size(); ++i)
    std::copy_n(&table[rows[i] * width], width, &batch[i * width]);
  return batch;
}

// The `index`th run of `size` rows; the last may be short.
inline std::span<const uint32_t> BatchAt(std::span<const uint32_t> rows, size_t index,
                                         size_t size) {
  return rows.subspan(index * size, std::min(size, rows.size() - index * size));
}

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_METHODS_LABELS_H_
