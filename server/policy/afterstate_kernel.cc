// The network's value of an afterstate is
//
//   sum_n value[reel n] + output . relu(hidden),   hidden = bias + sum_n embedding[reel n].
//
// A job changes one reel. So each chain keeps its `hidden`, and trying reel n costs one subtraction
// and one addition of rows, whatever the number of reels. Under repeats the last job has a row too,
// and is swapped in the same way.
//
// Two layouts meet here. A chain's hidden units lie *along* the vectors, 16 bits each. All else
// (grams, scores, actions) has a *chain to a lane*. The dot product leads from one to the other: it
// leaves each chain with a whole vector of partial sums, which must become a single lane. Summing
// each vector on its own takes log2(lanes) shuffles a chain. Folding the vectors in pairs takes two
// shuffles for each pair, so about two a chain. With four lanes, and chains a to d:
//
//   partial sums   [a0 a1 a2 a3] [b0 b1 b2 b3]   [c0 c1 c2 c3] [d0 d1 d2 d3]
//   evens + odds        [a01 a23 b01 b23]             [c01 c23 d01 d23]
//   evens + odds                        [ a   b   c   d ]
//
// All of that is in integers, so neither the order of the sums nor the width of the vectors can
// change a result.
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

// A block's chains with their hidden sums. kWidth fixes the width at compile time, or is 0 to take
// it from the network.
template <int kWidth>
class Accumulators {
 public:
  Accumulators(const Problem& problem, const QuantizedNetwork& network, const Block& block)
      : problem_(problem), net_(network), count_(problem.reels()), last_job_(block.last_job) {
    const D16 d;
    for (int n = 0; n < count_; ++n) {
      reels_[n].grams = block.reels[n];
      LookUp(net_.cells, reels_[n]);
    }
    job_.grams = last_job_;
    job_.value.fill(0);
    if (sees_job()) LookUp(net_.job_cells, job_);
    for (int lane = 0; lane < kLanes; ++lane) {
      for (size_t k = 0; k < Width(); k += hn::Lanes(d)) {
        auto sum = hn::Load(d, Units(net_.bias) + k);
        for (int n = 0; n < count_; ++n) sum = hn::Add(sum, hn::Load(d, Row(reels_[n], lane) + k));
        if (sees_job()) sum = hn::Add(sum, hn::Load(d, Row(job_, lane) + k));
        hn::Store(sum, d, Sum(lane) + k);
      }
    }
  }

  PerChain<double> Roll(Block& block, const JobRows& jobs,
                        std::span<const WeightedJob> distribution) {
    PerChain<double> surprise = {};
    for (size_t row = 0; row < jobs.size(); ++row) {
      const JobRow job = jobs[row];
      if (!distribution.empty()) AddExpectedLeast(distribution, -1, surprise);
      Choose(job.estimates, job.needs);
      for (int lane = 0; lane < kLanes && !distribution.empty(); ++lane)
        surprise[lane] += least_[lane];
      if (problem_.has_job_error()) FindNext(job.needs, job.uses);
      for (int lane = 0; lane < kLanes; ++lane)
        Replace(lane, reels_[action_[lane]], next_[action_[lane]]);
      Commit(job.needs, block);
      last_job_ = job.estimates;
    }
    if (jobs.size() > 0) block.actions = action_;
    block.last_job = last_job_;
    for (int n = 0; n < count_; ++n) block.reels[n] = reels_[n].grams;
    return InGrams(surprise);
  }

  PerChain<double> LookAhead(std::span<const WeightedJob> jobs) {
    PerChain<double> total = {};
    if (jobs.empty()) {
      least_ = job_.value;
      AddOutputs(reels_[0], reels_[0], least_);
      for (int lane = 0; lane < kLanes; ++lane) total[lane] = least_[lane];
    } else {
      AddExpectedLeast(jobs, 1, total);
    }
    for (int n = 0; n < count_; ++n) {
      for (int lane = 0; lane < kLanes; ++lane) total[lane] += reels_[n].value[lane];
    }
    return InGrams(total);
  }

 private:
  using Tile = QuantizedNetwork::Tile;
  using D16 = hn::CappedTag<int16_t, Tile::kUnits>;
  using D32 = hn::CappedTag<int32_t, kLanes>;
  // One reel of every chain, or its last job.
  struct Input {
    Lanes<int32_t> grams;
    Lanes<int32_t> row;
    Lanes<int32_t> value;
  };

  bool sees_job() const { return !net_.job_cells.empty(); }
  size_t Width() const { return kWidth != 0 ? kWidth : net_.tiles * Tile::kUnits; }
  static const int16_t* Units(const std::vector<Tile>& tiles) {
    return reinterpret_cast<const int16_t*>(tiles.data());
  }
  const int16_t* Row(const Input& input, size_t lane) const {
    return embedding_ + static_cast<size_t>(input.row[lane]) * Tile::kUnits;
  }
  int16_t* Sum(size_t lane) { return sums_ + lane * Width(); }

  static HWY_INLINE hn::Vec<D16> Replaced(const int16_t* sum, const int16_t* old_row,
                                          const int16_t* new_row, size_t k) {
    const D16 d;
    return hn::Add(hn::Sub(hn::Load(d, sum + k), hn::Load(d, old_row + k)),
                   hn::Load(d, new_row + k));
  }

  HWY_INLINE void Replace(size_t lane, const Input& from, const Input& to) {
    const int16_t* old_row = Row(from, lane);
    const int16_t* new_row = Row(to, lane);
    for (size_t k = 0; k < Width(); k += hn::Lanes(D16()))
      hn::Store(Replaced(Sum(lane), old_row, new_row, k), D16(), Sum(lane) + k);
  }

  // Plain loads, since gather instructions are several times slower on many CPUs.
  static HWY_INLINE void LookUp(const std::vector<QuantizedNetwork::Cell>& table, Input& input) {
    const QuantizedNetwork::Cell* cells = table.data();
    for (int lane = 0; lane < kLanes; ++lane) {
      const QuantizedNetwork::Cell cell = cells[static_cast<uint32_t>(input.grams[lane])];
      input.row[lane] = cell.row;
      input.value[lane] = cell.value;
    }
  }

  // The output layer of kCount chains from `lane` on, were `from` replaced by `to`. Each chain gets
  // an equal share of the vector's lanes, as in the diagram above.
  template <size_t kCount>
  HWY_INLINE hn::Vec<D32> Fold(const Input& from, const Input& to, size_t lane) {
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
      const auto low = Fold<kCount / 2>(from, to, lane);
      const auto high = Fold<kCount / 2>(from, to, lane + kCount / 2);
      return hn::Add(ConcatEven(d, high, low), ConcatOdd(d, high, low));
    }
  }

  // Adds the output layer of every chain to `total`. A scalable vector's length is known only at
  // run time: `MaxLanes` is a bound on it, and the fold must be as deep as the real length needs.
  template <size_t kCount = hn::MaxLanes(D32())>
  HWY_NOINLINE void AddOutputs(const Input& from, const Input& to, Lanes<int32_t>& total) {
    const D32 d;
    if constexpr (HWY_HAVE_SCALABLE && kCount > 4) {
      if (hn::Lanes(d) < kCount) return AddOutputs<kCount / 2>(from, to, total);
    }
    for (size_t lane = 0; lane < kLanes; lane += kCount)
      hn::Store(hn::Add(hn::Load(d, &total[lane]), Fold<kCount>(from, to, lane)), d, &total[lane]);
  }

  // Fills `next_` with each reel as it would be after a job of these needs and uses.
  HWY_INLINE void FindNext(const Lanes<int32_t>& needs, const Lanes<int32_t>& uses) {
    const D32 d;
    const auto capacity = hn::Set(d, problem_.capacity());
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto need = hn::Load(d, &needs[lane]);
      const auto use = hn::Load(d, &uses[lane]);
      for (int n = 0; n < count_; ++n) {
        const auto loaded = LoadedLanes(hn::Load(d, &reels_[n].grams[lane]), need, capacity);
        hn::Store(hn::Sub(loaded, use), d, &next_[n].grams[lane]);
      }
    }
    for (int n = 0; n < count_; ++n) LookUp(net_.cells, next_[n]);
  }

  // Fills `after_` with the mean over each job's spread: see `QuantizedNetwork::MeanAfter`.
  HWY_NOINLINE void AverageOverSpreads(const Lanes<int32_t>& estimates,
                                       const Lanes<int32_t>& needs) {
    Lanes<int32_t> spreads;
    for (int lane = 0; lane < kLanes; ++lane)
      spreads[lane] = problem_.JobOf(estimates[lane], needs[lane]).spread;
    for (int n = 0; n < count_; ++n) after_[n].fill(0);
    // The middle point comes last, so that `next_` is left at the estimates.
    for (int side : {-1, 1, 0}) {
      Lanes<int32_t> uses;
      for (int lane = 0; lane < kLanes; ++lane)
        uses[lane] = estimates[lane] + side * QuantizedNetwork::OuterPoint(spreads[lane]);
      FindNext(needs, uses);
      for (int n = 0; n < count_; ++n) AddOutputs(reels_[n], next_[n], after_[n]);
    }
    Lanes<double> shares;
    for (int lane = 0; lane < kLanes; ++lane) shares[lane] = QuantizedNetwork::Share(spreads[lane]);
    for (int n = 0; n < count_; ++n) {
      Lanes<double> sums;
      for (int lane = 0; lane < kLanes; ++lane)
        sums[lane] = net_.SumOfValues(next_[n].grams[lane], spreads[lane]);
      for (int lane = 0; lane < kLanes; ++lane)
        after_[n][lane] = QuantizedNetwork::MeanAfter(sums[lane], shares[lane], after_[n][lane]);
    }
  }

  // Fills `next_` for every reel, and `action_` and `least_` for the best of them. Scores leave
  // out the sum of the reels' present values, which all actions share.
  HWY_NOINLINE void Choose(const Lanes<int32_t>& estimates, const Lanes<int32_t>& needs) {
    if (sees_job()) {
      Input job;
      job.grams = estimates;
      LookUp(net_.job_cells, job);
      for (int lane = 0; lane < kLanes; ++lane) Replace(lane, job_, job);
      job_ = job;
    }
    if (problem_.has_job_error()) {
      AverageOverSpreads(estimates, needs);
    } else {
      FindNext(needs, estimates);
      for (int n = 0; n < count_; ++n) {
        after_[n] = next_[n].value;
        AddOutputs(reels_[n], next_[n], after_[n]);
      }
    }
    const D32 d;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto need = hn::Load(d, &needs[lane]);
      auto least = hn::Set(d, std::numeric_limits<int32_t>::max());
      auto action = hn::Zero(d);
      for (int n = 0; n < count_; ++n) {
        const auto grams = hn::Load(d, &reels_[n].grams[lane]);
        const auto cost = hn::ShiftLeftSame(DiscardedLanes(grams, need), net_.shift);
        const auto change =
            hn::Sub(hn::Load(d, &after_[n][lane]), hn::Load(d, &reels_[n].value[lane]));
        const auto score = hn::Add(cost, change);
        action = hn::IfThenElse(hn::Lt(score, least), hn::Set(d, n), action);
        least = hn::Min(score, least);
      }
      hn::Store(hn::Add(least, hn::Load(d, &job_.value[lane])), d, &least_[lane]);
      hn::Store(action, d, &action_[lane]);
    }
  }

  // Adds `sign` times the least score's expectation over the next job: one of `jobs`, or a repeat.
  HWY_INLINE void AddExpectedLeast(std::span<const WeightedJob> jobs, double sign,
                                   PerChain<double>& total) {
    Lanes<int32_t> estimates;
    Lanes<int32_t> needs;
    PerChain<double> fresh;
    fresh.fill(sign);
    if (problem_.repeat() > 0) {
      for (int lane = 0; lane < kLanes; ++lane) {
        estimates[lane] = std::max(1, last_job_[lane]);
        needs[lane] = problem_.JobOf(estimates[lane]).need;
      }
      Choose(estimates, needs);
      for (int lane = 0; lane < kLanes; ++lane) {
        const double repeat = last_job_[lane] == 0 ? 0 : sign * problem_.repeat();
        total[lane] += repeat * least_[lane];
        fresh[lane] -= repeat;
      }
    }
    for (const auto& [job, probability] : jobs) {
      estimates.fill(job.estimate);
      needs.fill(job.need);
      Choose(estimates, needs);
      for (int lane = 0; lane < kLanes; ++lane)
        total[lane] += fresh[lane] * probability * least_[lane];
    }
  }

  PerChain<double> InGrams(PerChain<double> scores) const {
    const double unit = 1.0 / (1 << net_.shift);
    for (double& score : scores) score *= unit;
    return scores;
  }

  // Moves each chain's chosen reel to `next_`, and books what that discards.
  HWY_INLINE void Commit(const Lanes<int32_t>& needs, Block& block) {
    const D32 d;
    Lanes<int32_t> discarded;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto action = hn::Load(d, &action_[lane]);
      auto chosen = hn::Zero(d);
      for (int n = 0; n < count_; ++n) {
        const auto taken = hn::Eq(action, hn::Set(d, n));
        chosen = hn::IfThenElse(taken, hn::Load(d, &reels_[n].grams[lane]), chosen);
        Take(taken, &next_[n].grams[lane], &reels_[n].grams[lane]);
        Take(taken, &next_[n].row[lane], &reels_[n].row[lane]);
        Take(taken, &next_[n].value[lane], &reels_[n].value[lane]);
      }
      hn::Store(DiscardedLanes(chosen, hn::Load(d, &needs[lane])), d, &discarded[lane]);
    }
    for (int lane = 0; lane < kLanes; ++lane) block.waste[lane] += discarded[lane];
  }

  static HWY_INLINE void Take(hn::Mask<D32> taken, const int32_t* from, int32_t* to) {
    const D32 d;
    hn::Store(hn::IfThenElse(taken, hn::Load(d, from), hn::Load(d, to)), d, to);
  }

  const Problem& problem_;
  const QuantizedNetwork& net_;
  const int count_;
  const int16_t* const embedding_ = Units(net_.embedding);
  const int16_t* const output_ = Units(net_.output);
  std::array<Input, kMaxReels> reels_;
  std::array<Input, kMaxReels> next_;
  // For each reel that might take the job: its own value plus the output layer, afterwards.
  std::array<Lanes<int32_t>, kMaxReels> after_;
  // The job whose row is in the sums, and the last one that was really taken.
  Input job_;
  Lanes<int32_t> last_job_;
  Lanes<int32_t> least_;
  Lanes<int32_t> action_;
  alignas(64) int16_t sums_[kLanes * (kWidth != 0 ? kWidth : kMaxWidth)];
};

// Calls `work` with the accumulators that suit the network's width.
template <typename Work>
HWY_INLINE PerChain<double> WithAccumulators(const Problem& problem,
                                             const QuantizedNetwork& network, const Block& block,
                                             const Work& work) {
  if (network.tiles == 1) return work(Accumulators<32>(problem, network, block));
  if (network.tiles == 2) return work(Accumulators<64>(problem, network, block));
  if (network.tiles == 4) return work(Accumulators<128>(problem, network, block));
  return work(Accumulators<0>(problem, network, block));
}

PerChain<double> RollNetwork(const Problem& problem, const QuantizedNetwork& network, Block& block,
                             const JobRows& jobs, std::span<const WeightedJob> distribution,
                             bool to_values) {
  return WithAccumulators(problem, network, block, [&](auto&& sums) HWY_ATTR {
    const PerChain<double> surprise = sums.Roll(block, jobs, distribution);
    return to_values ? sums.LookAhead({}) : surprise;
  });
}

PerChain<double> LookAheadNetwork(const Problem& problem, const QuantizedNetwork& network,
                                  const Block& block, std::span<const WeightedJob> jobs) {
  return WithAccumulators(problem, network, block,
                          [&](auto&& sums) HWY_ATTR { return sums.LookAhead(jobs); });
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(RollNetwork);
HWY_EXPORT(LookAheadNetwork);

PerChain<double> RollAfterstate(const Problem& problem, const QuantizedNetwork& network,
                                Block& block, const JobRows& jobs,
                                std::span<const WeightedJob> distribution) {
  return HWY_DYNAMIC_DISPATCH(RollNetwork)(problem, network, block, jobs, distribution, false);
}

PerChain<double> RollAfterstateToValues(const Problem& problem, const QuantizedNetwork& network,
                                        Block& block, const JobRows& jobs) {
  return HWY_DYNAMIC_DISPATCH(RollNetwork)(problem, network, block, jobs, {}, true);
}

PerChain<double> LookAhead(const Problem& problem, const QuantizedNetwork& network,
                           const Block& block, std::span<const WeightedJob> jobs) {
  return HWY_DYNAMIC_DISPATCH(LookAheadNetwork)(problem, network, block, jobs);
}

}  // namespace reelgym
#endif  // HWY_ONCE
