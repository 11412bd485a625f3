#include "server/policy/afterstate_kernel.h"

#include <cmath>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/policy/afterstate_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/model/rules-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// A block's chains with their hidden sums. A job changes one reel, so a sum is updated and never
// recomputed. Hidden units lie along the vectors; all else has a chain to a lane.
//
// kWidth fixes the width at compile time, or is 0 to take it from the network.
template <int kWidth>
class Accumulators {
 public:
  Accumulators(const QuantizedNetwork& network, const Block& block) : net_(network) {
    const D16 d;
    for (int n = 0; n < net_.reels; ++n) {
      reels_[n].grams = block.reels[n];
      LookUp(reels_[n]);
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      for (size_t k = 0; k < Width(); k += hn::Lanes(d)) {
        auto sum = hn::Load(d, Units(net_.bias, 0) + k);
        for (int n = 0; n < net_.reels; ++n)
          sum = hn::Add(sum, hn::Load(d, Row(reels_[n], lane) + k));
        hn::Store(sum, d, Sum(lane) + k);
      }
    }
  }

  PerChain<double> Roll(Block& block, std::span<const Lanes<int32_t>> jobs,
                        std::span<const WeightedJob> distribution) {
    const D16 d;
    PerChain<double> luck = {};
    for (const Lanes<int32_t>& row : jobs) {
      AddLeastScores(distribution, -1, luck);
      Choose(row);
      for (int lane = 0; lane < kLanes && !distribution.empty(); ++lane) luck[lane] += least_[lane];
      for (int lane = 0; lane < kLanes; ++lane) {
        Reel& from = reels_[action_[lane]];
        const Reel& to = next_[action_[lane]];
        const int16_t* old_row = Row(from, lane);
        const int16_t* new_row = Row(to, lane);
        for (size_t k = 0; k < Width(); k += hn::Lanes(d)) {
          hn::Store(Replaced(Sum(lane), old_row, new_row, k), d, Sum(lane) + k);
        }
        block.waste[lane] += Discarded(from.grams[lane], {row[lane], row[lane]});
      }
      Commit();
    }
    if (!jobs.empty()) block.actions = action_;
    for (int n = 0; n < net_.reels; ++n) block.reels[n] = reels_[n].grams;
    return InGrams(luck);
  }

  PerChain<double> LookAhead(std::span<const WeightedJob> jobs) {
    PerChain<double> total = {};
    if (jobs.empty()) {
      for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(D32())) {
        hn::Store(Outputs(reels_[0], reels_[0], lane), D32(), &least_[lane]);
      }
      for (int lane = 0; lane < kLanes; ++lane) total[lane] = least_[lane];
    }
    AddLeastScores(jobs, 1, total);
    for (int n = 0; n < net_.reels; ++n) {
      for (int lane = 0; lane < kLanes; ++lane) total[lane] += reels_[n].value[lane];
    }
    return InGrams(total);
  }

 private:
  using Tile = QuantizedNetwork::Tile;
  using D16 = hn::CappedTag<int16_t, Tile::kUnits>;
  using D32 = hn::CappedTag<int32_t, kLanes>;
  // One reel of every chain.
  struct Reel {
    Lanes<int32_t> grams;
    Lanes<int32_t> row;
    Lanes<int32_t> value;
  };

  size_t Width() const { return kWidth != 0 ? kWidth : net_.tiles * Tile::kUnits; }
  static const int16_t* Units(const std::vector<Tile>& tiles, size_t first) {
    return reinterpret_cast<const int16_t*>(tiles.data() + first);
  }
  const int16_t* Row(const Reel& reel, size_t lane) const {
    return embedding_ + static_cast<size_t>(reel.row[lane]) * Tile::kUnits;
  }
  int16_t* Sum(size_t lane) { return sums_ + lane * Width(); }

  static HWY_INLINE hn::Vec<D16> Replaced(const int16_t* sum, const int16_t* old_row,
                                          const int16_t* new_row, size_t k) {
    const D16 d;
    return hn::Add(hn::Sub(hn::Load(d, sum + k), hn::Load(d, old_row + k)),
                   hn::Load(d, new_row + k));
  }

  // Plain loads, since gather instructions are several times slower on many CPUs.
  HWY_INLINE void LookUp(Reel& reel) const {
    const QuantizedNetwork::Cell* cells = net_.cells.data();
    for (int lane = 0; lane < kLanes; ++lane) {
      const QuantizedNetwork::Cell cell = cells[static_cast<uint32_t>(reel.grams[lane])];
      reel.row[lane] = cell.row;
      reel.value[lane] = cell.value;
    }
  }

  // The output layer of kCount chains from `lane` on, were `from` replaced by `to`. Each chain
  // gets an equal share of the vector's lanes, to be summed; at the top of the recursion that
  // share is one lane. Folding pairs of vectors so costs far less than summing each on its own.
  template <size_t kCount = hn::MaxLanes(D32())>
  HWY_INLINE hn::Vec<D32> Outputs(const Reel& from, const Reel& to, size_t lane) {
    const D32 d;
    if constexpr (kCount == 1) {
      const D16 d16;
      const int16_t* old_row = Row(from, lane);
      const int16_t* new_row = Row(to, lane);
      auto sum0 = hn::Zero(d);
      auto sum1 = hn::Zero(d);
      for (size_t k = 0; k < Width(); k += hn::Lanes(d16)) {
        const auto active = hn::Max(Replaced(Sum(lane), old_row, new_row, k), hn::Zero(d16));
        sum0 = hn::ReorderWidenMulAccumulate(d, active, hn::Load(d16, output_ + k), sum0, sum1);
      }
      return hn::Add(sum0, sum1);
    } else {
      const auto low = Outputs<kCount / 2>(from, to, lane);
      const auto high = Outputs<kCount / 2>(from, to, lane + kCount / 2);
      return hn::Add(ConcatEven(d, high, low), ConcatOdd(d, high, low));
    }
  }

  // Fills `next_` for every reel, and `action_` and `least_` for the best of them. Scores leave
  // out the sum of the reels' present values, which all actions share.
  HWY_NOINLINE void Choose(const Lanes<int32_t>& jobs) {
    const D32 d;
    const int reels = net_.reels;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto job = hn::Load(d, &jobs[lane]);
      for (int n = 0; n < reels; ++n) {
        const auto grams = hn::Load(d, &reels_[n].grams[lane]);
        const auto source = LoadedLanes(grams, job, hn::Set(d, net_.capacity));
        hn::Store(hn::Sub(source, job), d, &next_[n].grams[lane]);
      }
    }
    for (int n = 0; n < reels; ++n) LookUp(next_[n]);
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto job = hn::Load(d, &jobs[lane]);
      auto least = hn::Set(d, std::numeric_limits<int32_t>::max());
      auto action = hn::Zero(d);
      for (int n = 0; n < reels; ++n) {
        const auto grams = hn::Load(d, &reels_[n].grams[lane]);
        const auto cost = hn::ShiftLeftSame(DiscardedLanes(grams, job), net_.shift);
        const auto change =
            hn::Sub(hn::Load(d, &next_[n].value[lane]), hn::Load(d, &reels_[n].value[lane]));
        const auto score = hn::Add(hn::Add(cost, change), Outputs(reels_[n], next_[n], lane));
        action = hn::IfThenElse(hn::Lt(score, least), hn::Set(d, n), action);
        least = hn::Min(score, least);
      }
      hn::Store(least, d, &least_[lane]);
      hn::Store(action, d, &action_[lane]);
    }
  }

  // Adds `sign` times the least score's expectation over the jobs.
  HWY_INLINE void AddLeastScores(std::span<const WeightedJob> jobs, double sign,
                                 PerChain<double>& total) {
    for (const WeightedJob& job : jobs) {
      Lanes<int32_t> row;
      row.fill(job.job.estimate);
      Choose(row);
      for (int lane = 0; lane < kLanes; ++lane)
        total[lane] += sign * job.probability * least_[lane];
    }
  }

  PerChain<double> InGrams(PerChain<double> scores) const {
    const double unit = 1.0 / (1 << net_.shift);
    for (double& score : scores) score *= unit;
    return scores;
  }

  HWY_INLINE void Commit() {
    const D32 d;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto action = hn::Load(d, &action_[lane]);
      for (int n = 0; n < net_.reels; ++n) {
        const auto taken = hn::Eq(action, hn::Set(d, n));
        Take(taken, &next_[n].grams[lane], &reels_[n].grams[lane]);
        Take(taken, &next_[n].row[lane], &reels_[n].row[lane]);
        Take(taken, &next_[n].value[lane], &reels_[n].value[lane]);
      }
    }
  }

  static HWY_INLINE void Take(hn::Mask<D32> taken, const int32_t* from, int32_t* to) {
    const D32 d;
    hn::Store(hn::IfThenElse(taken, hn::Load(d, from), hn::Load(d, to)), d, to);
  }

  const QuantizedNetwork& net_;
  const int16_t* const embedding_ = Units(net_.embedding, 0);
  const int16_t* const output_ = Units(net_.output, 0);
  std::array<Reel, kMaxReels> reels_;
  std::array<Reel, kMaxReels> next_;
  Lanes<int32_t> least_;
  Lanes<int32_t> action_;
  alignas(64) int16_t sums_[kLanes * (kWidth != 0 ? kWidth : kMaxWidth)];
};

// Calls `work` with the accumulators that suit the network's width.
template <typename Work>
HWY_INLINE PerChain<double> WithAccumulators(const QuantizedNetwork& network, const Block& block,
                                             const Work& work) {
  if (network.tiles == 1) return work(Accumulators<32>(network, block));
  if (network.tiles == 2) return work(Accumulators<64>(network, block));
  if (network.tiles == 4) return work(Accumulators<128>(network, block));
  return work(Accumulators<0>(network, block));
}

PerChain<double> RollNetwork(const QuantizedNetwork& network, Block& block,
                             std::span<const Lanes<int32_t>> jobs,
                             std::span<const WeightedJob> distribution) {
  return WithAccumulators(
      network, block, [&](auto&& sums) HWY_ATTR { return sums.Roll(block, jobs, distribution); });
}

PerChain<double> LookAheadNetwork(const QuantizedNetwork& network, const Block& block,
                                  std::span<const WeightedJob> jobs) {
  return WithAccumulators(network, block,
                          [&](auto&& sums) HWY_ATTR { return sums.LookAhead(jobs); });
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(RollNetwork);
HWY_EXPORT(LookAheadNetwork);

PerChain<double> RollAfterstate(const QuantizedNetwork& network, Block& block,
                                std::span<const Lanes<int32_t>> jobs,
                                std::span<const WeightedJob> distribution) {
  return HWY_DYNAMIC_DISPATCH(RollNetwork)(network, block, jobs, distribution);
}

PerChain<double> LookAhead(const QuantizedNetwork& network, const Block& block,
                           std::span<const WeightedJob> jobs) {
  return HWY_DYNAMIC_DISPATCH(LookAheadNetwork)(network, block, jobs);
}

}  // namespace reelgym
#endif  // HWY_ONCE
