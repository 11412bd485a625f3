// SIMD loops behind the CPU paths of the afterstate operator and the optimiser.
//
// Composed from LibTorch's stock operators, a step of the afterstate network spends its time on
// temporaries and on sorting for the embedding's gradient. These loops make one pass each. Tests
// hold them against the stock operators, which also serve every other device.
//
// Threads divide each loop so that no sum is shared: the forward pass by samples, and whatever adds
// to a table by its columns. So every thread count gives the same bits.
#ifndef REELGYM_TRAINING_NETS_KERNELS_H_
#define REELGYM_TRAINING_NETS_KERNELS_H_

#include <cstddef>
#include <cstdint>
#include <span>

namespace reelgym::training {

// Widths are multiples of this.
inline constexpr int kWidthStep = 16;

// The most threads that a loop runs on, at first 1.
void SetKernelThreads(int threads);

// The network's four arrays, or their gradients.
struct AfterstateArrays {
  float* level_values;
  float* embedding;
  float* bias;
  float* output;
};

// Afterstate (s, a) is the reels `levels[s]` with reel a moved to `next_levels[s, a]`. Where that
// is negative, the afterstate is skipped and its value is 0.
struct AfterstateBatch {
  // [samples, reels]
  const int32_t* levels;
  // [samples, actions]
  const int32_t* next_levels;
  size_t samples;
  size_t reels;
  size_t actions;
  size_t width;
  // Of the table.
  size_t rows;
};

// Writes `values` [samples, actions], and `sums` [samples, width] for the backward pass.
void AfterstateForward(const AfterstateArrays& weights, const AfterstateBatch& batch, float* sums,
                       float* values);
// Writes all of `gradients`.
void AfterstateBackward(const AfterstateArrays& weights, const AfterstateBatch& batch,
                        const float* sums, const float* value_gradients,
                        const AfterstateArrays& gradients);

struct AdamStep {
  float beta1;
  float beta2;
  // With the bias corrections folded in.
  float rate;
  float epsilon;
};

// Updates both moments, and subtracts rate * mean / (sqrt(square) + epsilon) from `values`.
void AdamUpdate(const AdamStep& step, const float* gradient, float* mean, float* square,
                float* values, size_t count);

// Moves each of `values` that share of the way to its target.
void MoveTowards(std::span<const float> targets, float share, std::span<float> values);

// grouped[groups[r]] += rows[r], and rows[r] += grouped[groups[r]].
void SumRows(const float* rows, const int64_t* groups, size_t count, size_t width, float* grouped);
void SpreadRows(const float* grouped, const int64_t* groups, size_t count, size_t width,
                float* rows);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_KERNELS_H_
