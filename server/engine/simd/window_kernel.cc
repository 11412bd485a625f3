// The pairs of a job and a reel in a window.
#include "server/engine/simd/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/engine/simd/window_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// As `HiddenSums`. kWidth fixes the width at compile time, which keeps the sums in registers, or is
// 0 to take it from the network.
template <size_t kWidth>
class VectorSums {
 public:
  explicit VectorSums(const QuantizedNetwork& network) : network_(network) {
    for (size_t k = 0; k < width(); k += hn::Lanes(d16_))
      hn::Store(hn::Load(d16_, &network.bias[k]), d16_, &hidden_[k]);
  }

  void Add(QuantizedNetwork::Cell cell, int times = 1) {
    const int16_t* row = network_.Row(cell);
    for (size_t k = 0; k < width(); k += hn::Lanes(d16_)) {
      const auto term =
          hn::Mul(hn::Load(d16_, row + k), hn::Set(d16_, static_cast<int16_t>(times)));
      hn::Store(hn::Add(hn::Load(d16_, &hidden_[k]), term), d16_, &hidden_[k]);
    }
  }

  template <size_t kCount>
  int32_t Outputs(int from, const std::array<int, kCount>& to) const {
    const hn::Repartition<int32_t, D16> d32;
    const int16_t* before = network_.Row(network_.cells[from]);
    std::array<const int16_t*, kCount> after;
    for (size_t i = 0; i < kCount; ++i) after[i] = network_.Row(network_.cells[to[i]]);
    auto sum = hn::Zero(d32);
    auto odd = hn::Zero(d32);
    for (size_t k = 0; k < width(); k += hn::Lanes(d16_)) {
      const auto rest = hn::Sub(hn::Load(d16_, &hidden_[k]), hn::Load(d16_, before + k));
      const auto output = hn::Load(d16_, &network_.output[k]);
      for (const int16_t* row : after) {
        const auto active = hn::Max(hn::Add(rest, hn::Load(d16_, row + k)), hn::Zero(d16_));
        sum = hn::ReorderWidenMulAccumulate(d32, active, output, sum, odd);
      }
    }
    return hn::GetLane(hn::SumOfLanes(d32, hn::Add(sum, odd)));
  }

 private:
  using D16 = hn::CappedTag<int16_t, QuantizedNetwork::Tile::kUnits>;

  size_t width() const { return kWidth > 0 ? kWidth : network_.bias.size(); }

  const QuantizedNetwork& network_;
  D16 d16_;
  alignas(QuantizedNetwork::Tile) std::array<int16_t, kWidth == 0 ? kMaxWidth : kWidth> hidden_;
};

// Flattened, so that the shared code is compiled for this target too.
template <size_t kWidth>
HWY_FLATTEN HWY_NOINLINE void ScoreAtWidth(const Dynamics& problem, const QuantizedNetwork& network,
                                           const Observation& seen, ReelSet skipped,
                                           int32_t* scores) {
  ScorePairs<VectorSums<kWidth>>(problem, network, seen, skipped, scores);
}

void ScoreWindow(const Dynamics& problem, const QuantizedNetwork& network, const Observation& seen,
                 ReelSet skipped, int32_t* scores) {
  const auto score = network.tiles == 1   ? ScoreAtWidth<32>
                     : network.tiles == 2 ? ScoreAtWidth<64>
                                          : ScoreAtWidth<0>;
  score(problem, network, seen, skipped, scores);
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(ScoreWindow);

void VectorPairs::Score(const Dynamics& problem, const QuantizedNetwork& network,
                        const Observation& seen, ReelSet skipped, int32_t* scores) {
  HWY_DYNAMIC_DISPATCH(ScoreWindow)(problem, network, seen, skipped, scores);
}

}  // namespace reelgym
#endif  // HWY_ONCE
