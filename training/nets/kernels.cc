#include "training/nets/kernels.h"

#include <hwy/aligned_allocator.h>
#include <hwy/cache_control.h>
#include <tbb/parallel_for.h>

#include <algorithm>
#include <atomic>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "training/nets/kernels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace reelgym::training::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using D = hn::CappedTag<float, kWidthStep>;

HWY_INLINE void AddTo(float* HWY_RESTRICT to, hn::Vec<D> value) {
  hn::StoreU(hn::Add(hn::LoadU(D(), to), value), D(), to);
}

// The hidden layer's input, once one reel has moved from row `from` to row `to`.
HWY_INLINE hn::Vec<D> Moved(const float* sum, const float* from, const float* to, size_t k) {
  const D d;
  return hn::Add(hn::LoadU(d, sum + k), hn::Sub(hn::LoadU(d, to + k), hn::LoadU(d, from + k)));
}

void Forward(const AfterstateArrays& weights, const AfterstateBatch& batch, float* sums,
             float* values, size_t first_sample, size_t end_sample) {
  const D d;
  const size_t width = batch.width;
  const float* embedding = weights.embedding;
  for (size_t s = first_sample; s < end_sample; ++s) {
    const int32_t* levels = batch.levels + s * batch.reels;
    float* sum = sums + s * width;
    for (size_t k = 0; k < width; k += hn::Lanes(d)) {
      auto total = hn::LoadU(d, weights.bias + k);
      for (size_t n = 0; n < batch.reels; ++n)
        total = hn::Add(total, hn::LoadU(d, embedding + levels[n] * width + k));
      hn::StoreU(total, d, sum + k);
    }
    float linear = 0;
    for (size_t n = 0; n < batch.reels; ++n) linear += weights.level_values[levels[n]];

    for (size_t a = 0; a < batch.actions; ++a) {
      const int32_t next = batch.next_levels[s * batch.actions + a];
      float& value = values[s * batch.actions + a];
      value = 0;
      if (next < 0) continue;
      auto dot = hn::Zero(d);
      for (size_t k = 0; k < width; k += hn::Lanes(d)) {
        const auto input = Moved(sum, embedding + levels[a] * width, embedding + next * width, k);
        dot = hn::MulAdd(hn::Max(input, hn::Zero(d)), hn::LoadU(d, weights.output + k), dot);
      }
      value = linear + weights.level_values[next] - weights.level_values[levels[a]] +
              hn::GetLane(hn::SumOfLanes(d, dot));
    }
  }
}

// A strip has three rows more than the table: for the bias, the output and one sample's sum.
constexpr size_t kSpareRows = 3;

// For the `count` hidden units from `first`, whose gradients are summed in `strip`.
void BackwardStrip(const AfterstateArrays& weights, AfterstateBatch batch, const float* sums,
                   const float* value_gradients, const AfterstateArrays& gradients, size_t first,
                   size_t count, float* strip) {
  constexpr size_t kAhead = 8;
  const D d;
  const size_t width = batch.width;
  const float* embedding = weights.embedding + first;
  const float* output = weights.output + first;
  std::fill_n(strip, (batch.rows + kSpareRows) * count, 0.0F);
  float* bias_gradient = strip + batch.rows * count;
  float* output_gradient = bias_gradient + count;
  float* sum_gradient = output_gradient + count;
  for (size_t s = 0; s < batch.samples; ++s) {
    const int32_t* levels = batch.levels + s * batch.reels;
    const float* sum = sums + s * width + first;
    for (size_t k = 0; k < count && s + kAhead < batch.samples; k += kWidthStep)
      hwy::Prefetch(sum + kAhead * width + k);
    for (size_t a = 0; a < batch.actions; ++a) {
      const int32_t from = levels[a];
      const int32_t to = batch.next_levels[s * batch.actions + a];
      if (to < 0) continue;
      const auto gradient = hn::Set(d, value_gradients[s * batch.actions + a]);
      for (size_t k = 0; k < count; k += hn::Lanes(d)) {
        const auto input = from == to
                               ? hn::LoadU(d, sum + k)
                               : Moved(sum, embedding + from * width, embedding + to * width, k);
        const auto passed = hn::IfThenElseZero(hn::Gt(input, hn::Zero(d)), gradient);
        const auto unit = hn::Mul(passed, hn::LoadU(d, output + k));
        AddTo(output_gradient + k, hn::Mul(passed, input));
        AddTo(sum_gradient + k, unit);
        if (from == to) continue;
        AddTo(strip + to * count + k, unit);
        AddTo(strip + from * count + k, hn::Neg(unit));
      }
    }
    for (size_t k = 0; k < count; k += hn::Lanes(d)) {
      const auto total = hn::LoadU(d, sum_gradient + k);
      hn::StoreU(hn::Zero(d), d, sum_gradient + k);
      AddTo(bias_gradient + k, total);
      for (size_t n = 0; n < batch.reels; ++n) AddTo(strip + levels[n] * count + k, total);
    }
  }
  std::copy_n(bias_gradient, count, gradients.bias + first);
  std::copy_n(output_gradient, count, gradients.output + first);
  for (size_t row = 0; row < batch.rows; ++row) {
    float* to = gradients.embedding + row * width + first;
    for (size_t k = 0; k < count; k += hn::Lanes(d)) {
      if (row + kAhead < batch.rows) hwy::Prefetch(to + kAhead * width + k);
      hn::StoreU(hn::LoadU(d, strip + row * count + k), d, to + k);
    }
  }
}

// For the hidden units from `first` to `end`. Samples add to rows all over the table, so it is
// taken in strips of columns that fit in a core's own cache. Summing them apart from the table also
// keeps threads from writing side by side, which would cost them all that they gain.
void Backward(const AfterstateArrays& weights, const AfterstateBatch& batch, const float* sums,
              const float* value_gradients, const AfterstateArrays& gradients, size_t first,
              size_t end) {
  constexpr size_t kStripFloats = 160'000;
  const size_t steps = std::max<size_t>(kStripFloats / kWidthStep / batch.rows, 1);
  const size_t columns = std::min(end - first, steps * kWidthStep);
  const auto strip = hwy::AllocateAligned<float>((batch.rows + kSpareRows) * columns);
  for (size_t k = first; k < end; k += columns) {
    BackwardStrip(weights, batch, sums, value_gradients, gradients, k, std::min(columns, end - k),
                  strip.get());
  }
}

template <typename Tag>
HWY_INLINE void AdamLanes(Tag d, const AdamStep& step, const float* gradient, float* mean,
                          float* square, float* values) {
  const auto g = hn::LoadU(d, gradient);
  const auto m = hn::MulAdd(hn::Set(d, step.beta1), hn::Sub(hn::LoadU(d, mean), g), g);
  const auto g2 = hn::Mul(g, g);
  const auto v = hn::MulAdd(hn::Set(d, step.beta2), hn::Sub(hn::LoadU(d, square), g2), g2);
  const auto direction = hn::Div(m, hn::Add(hn::Sqrt(v), hn::Set(d, step.epsilon)));
  hn::StoreU(m, d, mean);
  hn::StoreU(v, d, square);
  hn::StoreU(hn::NegMulAdd(hn::Set(d, step.rate), direction, hn::LoadU(d, values)), d, values);
}

void Adam(const AdamStep& given, const float* gradient, float* mean, float* square, float* values,
          size_t count) {
  const AdamStep step = given;
  size_t i = 0;
  for (; i + hn::Lanes(D()) <= count; i += hn::Lanes(D()))
    AdamLanes(D(), step, gradient + i, mean + i, square + i, values + i);
  for (; i < count; ++i)
    AdamLanes(hn::CappedTag<float, 1>(), step, gradient + i, mean + i, square + i, values + i);
}

void Sum(const float* rows, const int64_t* groups, size_t count, size_t width, float* grouped,
         size_t first, size_t end) {
  for (size_t r = 0; r < count; ++r) {
    for (size_t k = first; k < end; ++k) grouped[groups[r] * width + k] += rows[r * width + k];
  }
}

void Spread(const float* grouped, const int64_t* groups, size_t width, float* rows, size_t first,
            size_t end) {
  for (size_t r = first; r < end; ++r) {
    for (size_t k = 0; k < width; ++k) rows[r * width + k] += grouped[groups[r] * width + k];
  }
}

}  // namespace reelgym::training::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym::training {

HWY_EXPORT(Forward);
HWY_EXPORT(Backward);
HWY_EXPORT(Adam);
HWY_EXPORT(Sum);
HWY_EXPORT(Spread);

namespace {

std::atomic<size_t> kernel_threads = 1;

// Calls `work(first, end)` for parts of 0 to `count`, which begin at multiples of `kWidthStep`.
// Each item touches `floats_each` floats.
template <typename Work>
void InParts(size_t count, size_t floats_each, const Work& work) {
  // With fewer, waking a thread takes longer than its work.
  constexpr size_t kFloatsForAThread = 200'000;
  const size_t steps = (count + kWidthStep - 1) / kWidthStep;
  const size_t parts =
      std::min({kernel_threads.load(), steps, count * floats_each / kFloatsForAThread});
  if (parts <= 1) return work(0, count);
  // The other threads must flush denormals as this one does.
  tbb::task_group_context context(tbb::task_group_context::bound,
                                  tbb::task_group_context::fp_settings);
  const auto start = [&](size_t part) {
    return std::min(count, steps * part / parts * kWidthStep);
  };
  tbb::parallel_for(
      size_t{0}, parts, [&](size_t part) { work(start(part), start(part + 1)); },
      tbb::static_partitioner(), context);
}

void LevelValueGradients(const AfterstateBatch& batch, const float* value_gradients,
                         float* gradients) {
  std::fill_n(gradients, batch.rows, 0.0F);
  for (size_t s = 0; s < batch.samples; ++s) {
    const int32_t* levels = batch.levels + s * batch.reels;
    float total = 0;
    for (size_t a = 0; a < batch.actions; ++a) {
      const int32_t next = batch.next_levels[s * batch.actions + a];
      if (next < 0) continue;
      const float gradient = value_gradients[s * batch.actions + a];
      total += gradient;
      if (next == levels[a]) continue;
      gradients[next] += gradient;
      gradients[levels[a]] -= gradient;
    }
    for (size_t n = 0; n < batch.reels; ++n) gradients[levels[n]] += total;
  }
}

}  // namespace

void SetKernelThreads(int threads) { kernel_threads = std::max(threads, 1); }

void AfterstateForward(const AfterstateArrays& weights, const AfterstateBatch& batch, float* sums,
                       float* values) {
  InParts(batch.samples, batch.reels * batch.width, [&](size_t first, size_t end) {
    HWY_DYNAMIC_DISPATCH(Forward)(weights, batch, sums, values, first, end);
  });
}

void AfterstateBackward(const AfterstateArrays& weights, const AfterstateBatch& batch,
                        const float* sums, const float* value_gradients,
                        const AfterstateArrays& gradients) {
  InParts(batch.width, batch.samples * batch.reels, [&](size_t first, size_t end) {
    if (first == 0) LevelValueGradients(batch, value_gradients, gradients.level_values);
    HWY_DYNAMIC_DISPATCH(Backward)(weights, batch, sums, value_gradients, gradients, first, end);
  });
}

void AdamUpdate(const AdamStep& step, const float* gradient, float* mean, float* square,
                float* values, size_t count) {
  InParts(count, 4, [&](size_t i, size_t end) {
    HWY_DYNAMIC_DISPATCH(Adam)(step, gradient + i, mean + i, square + i, values + i, end - i);
  });
}

void MoveTowards(std::span<const float> targets, float share, std::span<float> values) {
  for (size_t i = 0; i < values.size(); ++i) values[i] += share * (targets[i] - values[i]);
}

void SumRows(const float* rows, const int64_t* groups, size_t count, size_t width, float* grouped) {
  InParts(width, count, [&](size_t first, size_t end) {
    HWY_DYNAMIC_DISPATCH(Sum)(rows, groups, count, width, grouped, first, end);
  });
}

void SpreadRows(const float* grouped, const int64_t* groups, size_t count, size_t width,
                float* rows) {
  InParts(count, width, [&](size_t first, size_t end) {
    HWY_DYNAMIC_DISPATCH(Spread)(grouped, groups, width, rows, first, end);
  });
}

}  // namespace reelgym::training
#endif  // HWY_ONCE
