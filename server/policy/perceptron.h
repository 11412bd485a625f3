// Inference for multi-layer perceptrons.
#ifndef REELGYM_SERVER_POLICY_PERCEPTRON_H_
#define REELGYM_SERVER_POLICY_PERCEPTRON_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"

namespace reelgym {

// Networks of one shape, laid out as in the `Perceptrons` message.
struct PerceptronWeights {
  std::span<const int32_t> units;
  std::span<const float> weights;
};

// Dense layers with a ReLU between each two. Sums run in one fixed order without fused
// multiply-adds, so the bits depend on neither the CPU nor the batch, as they would with a BLAS.
// That is what makes it sound to cache decisions.
class Perceptrons {
 public:
  static constexpr int kMaxLayers = 8;
  static constexpr int kMaxUnits = 1024;

  // InvalidArgument unless there are `count` networks from `inputs` to `outputs`, all finite.
  static absl::StatusOr<Perceptrons> Create(const PerceptronWeights& given, int count, int inputs,
                                            int outputs);

  void Run(int network, const float* input, float* output) const;
  size_t bytes() const { return weights_.size() * sizeof(float); }

 private:
  Perceptrons() = default;

  std::vector<int32_t> units_;
  std::vector<float> weights_;
  size_t weights_each_ = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_PERCEPTRON_H_
