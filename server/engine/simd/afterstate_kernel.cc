// The network's value of an afterstate is
//
//   sum_n value[reel n] + output . relu(hidden),   hidden = bias + sum_n embedding[reel n].
//
// A job changes one reel. So each chain keeps its `hidden`, and trying reel n costs one subtraction
// and one addition of rows, whatever the number of reels. Under repeats the last job has a row too,
// and is swapped in the same way. A busy reel has another row than a free one, and since any number
// of them can come free between two jobs, a network that sees that has its sums made anew.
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
#include "server/engine/simd/kernels.h"

#include <cmath>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/engine/simd/afterstate_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/engine/simd/transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// A block's chains with their hidden sums. kWidth fixes the width at compile time, or is 0 to take
// it from the network.
template <int kWidth>
class Accumulators {
 public:
  Accumulators(const Dynamics& problem, const QuantizedNetwork& network, const Block& block)
      : problem_(problem), net_(network), count_(problem.reels()), last_job_(block.last_job) {
    job_.grams = last_job_;
    job_.value.fill(0);
    if (sees_job()) LookUp(net_.job_cells.data(), job_);
    full_reels_.fill(problem.capacity());
    for (int n = 0; n < count_; ++n) reels_[n].grams = block.reels[n];
    busy_.fill(0);
    for (int n = 0; n < count_ && problem.Has(kBusy); ++n) {
      for (int lane = 0; lane < kLanes; ++lane) busy_[lane] |= (block.holds[n][lane] > 0) << n;
    }
    SumRows();
  }

  void Roll(Block& block, const EventRows& events) {
    const std::span holds = std::span(block.holds).first(count_);
    const bool has_busy = problem_.Has(kBusy);
    const bool is_certain = problem_.HasOnly(kReserve | kRepeats | kBusy);
    for (size_t row = 0; row < events.size(); ++row) {
      const EventRow event = events[row];
      if (has_busy) AwaitFreeLanes(holds, busy_, &block.waited);
      if (has_busy && sees_busy()) SumRows();
      ScoreReels(event.estimates, event.needs);
      FindLeast(busy_);
      if (!is_certain) FindNext(event.needs, event.uses, event.new_reels);
      for (int lane = 0; lane < kLanes; ++lane)
        Replace(lane, reels_[action_[lane]], next_[action_[lane]]);
      Commit(event.needs, block);
      if (has_busy) HoldLanes(holds, action_, event.holds);
      if (!has_busy && sees_busy()) SumRows();
      last_job_ = event.estimates;
    }
    if (events.size() > 0) block.actions = action_;
    block.last_job = last_job_;
    for (int n = 0; n < count_; ++n) block.reels[n] = reels_[n].grams;
  }

  PerChain<double> Values() {
    least_ = job_.value;
    AddOutputs(reels_[0], reels_[0], least_);
    PerChain<double> total;
    std::ranges::copy(least_, total.begin());
    AddOwnValues(1, total);
    return InGrams(total);
  }

  PerChain<double> Backup(const JobSample& jobs, int draws,
                          const PerChain<std::array<ReelSet, 2>>& still_busy) {
    PerChain<double> total = {};
    if (!problem_.Has(kBusy)) {
      AddMeanOverJobs(jobs, 1, total, [this]() HWY_ATTR -> const Lanes<int32_t>& {
        FindLeast(busy_);
        return least_;
      });
      AddOwnValues(1, total);
      return InGrams(total);
    }
    std::array<Lanes<float>, kMaxReels> stays;
    for (int n = 0; n < count_; ++n) {
      for (int lane = 0; lane < kLanes; ++lane)
        stays[n][lane] = Has(busy_[lane], n) ? static_cast<float>(problem_.busy()) : 0;
    }
    for (int draw = 0; draw < draws; ++draw) {
      Lanes<int32_t> other;
      for (int lane = 0; lane < kLanes; ++lane) {
        busy_[lane] = static_cast<int32_t>(still_busy[lane][draw]);
        other[lane] = static_cast<int32_t>(still_busy[lane][1 - draw]);
      }
      if (sees_busy()) SumRows();
      Lanes<double> estimate;
      AddMeanOverJobs(jobs, 1.0 / draws, total, [&]() HWY_ATTR -> const Lanes<double>& {
        EstimateLeast(stays, other, estimate);
        return estimate;
      });
      AddOwnValues(1.0 / draws, total);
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
  bool sees_busy() const { return net_.busy_cells != 0; }
  size_t Width() const { return kWidth != 0 ? kWidth : net_.tiles * Tile::kUnits; }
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
  static HWY_INLINE void LookUp(const QuantizedNetwork::Cell* cells, Input& input) {
    LookUp(cells, input.grams, input);
  }
  static HWY_INLINE void LookUp(const QuantizedNetwork::Cell* cells, const Lanes<int32_t>& places,
                                Input& input) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const QuantizedNetwork::Cell cell = cells[static_cast<uint32_t>(places[lane])];
      input.row[lane] = cell.row;
      input.value[lane] = cell.value;
    }
  }

  // Finds each reel's row, as busy or free by `busy_`, and makes the hidden sums from those.
  HWY_NOINLINE void SumRows() {
    const D32 d32;
    for (int n = 0; n < count_; ++n) {
      Lanes<int32_t> cells;
      for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d32)) {
        const auto further = hn::IfThenElseZero(HasLanes(d32, hn::Load(d32, &busy_[lane]), n),
                                                hn::Set(d32, net_.busy_cells));
        hn::Store(hn::Add(hn::Load(d32, &reels_[n].grams[lane]), further), d32, &cells[lane]);
      }
      LookUp(net_.cells.data(), cells, reels_[n]);
    }
    const D16 d;
    const auto add = [&](const Input& input, const int16_t* to, size_t stride) HWY_ATTR {
      for (int lane = 0; lane < kLanes; ++lane, to += stride) {
        const int16_t* row = Row(input, lane);
        for (size_t k = 0; k < Width(); k += hn::Lanes(d))
          hn::Store(hn::Add(hn::Load(d, to + k), hn::Load(d, row + k)), d, Sum(lane) + k);
      }
    };
    add(reels_[0], net_.bias.data(), 0);
    for (int n = 1; n < count_; ++n) add(reels_[n], sums_, Width());
    if (sees_job()) add(job_, sums_, Width());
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

  // Fills `next_` with each reel as it would be after a job of these needs and uses, and so busy.
  HWY_INLINE void FindNext(const Lanes<int32_t>& needs, const Lanes<int32_t>& uses,
                           const Lanes<int32_t>& new_reels) {
    const D32 d;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto need = hn::Load(d, &needs[lane]);
      const auto use = hn::Load(d, &uses[lane]);
      const auto new_reel = hn::Load(d, &new_reels[lane]);
      for (int n = 0; n < count_; ++n) {
        const auto loaded = LoadedLanes(hn::Load(d, &reels_[n].grams[lane]), need, new_reel);
        hn::Store(hn::Sub(loaded, use), d, &next_[n].grams[lane]);
      }
    }
    for (int n = 0; n < count_; ++n) LookUp(&net_.cells[net_.busy_cells], next_[n]);
  }

  // Fills `after_` with the mean over each job's spread: see `QuantizedNetwork::MeanAfter`.
  HWY_NOINLINE void AverageOverSpreads(const Lanes<int32_t>& estimates, const Lanes<int32_t>& needs,
                                       const Lanes<int32_t>& new_reels) {
    Lanes<int32_t> spreads;
    for (int lane = 0; lane < kLanes; ++lane)
      spreads[lane] = problem_.JobOf(estimates[lane], needs[lane]).spread;
    for (int n = 0; n < count_; ++n) after_[n].fill(0);
    // The middle point comes last, so that `next_` is left at the estimates.
    for (int side : {-1, 1, 0}) {
      Lanes<int32_t> uses;
      for (int lane = 0; lane < kLanes; ++lane)
        uses[lane] = estimates[lane] + side * QuantizedNetwork::OuterPoint(spreads[lane]);
      FindNext(needs, uses, new_reels);
      for (int n = 0; n < count_; ++n) AddOutputs(reels_[n], next_[n], after_[n]);
    }
    Lanes<double> shares;
    for (int lane = 0; lane < kLanes; ++lane) shares[lane] = QuantizedNetwork::Share(spreads[lane]);
    for (int n = 0; n < count_; ++n) {
      Lanes<double> sums;
      for (int lane = 0; lane < kLanes; ++lane)
        sums[lane] = net_.SumOfValues(next_[n].grams[lane] + net_.busy_cells, spreads[lane]);
      for (int lane = 0; lane < kLanes; ++lane)
        after_[n][lane] = QuantizedNetwork::MeanAfter(sums[lane], shares[lane], after_[n][lane]);
    }
  }

  // Fills `next_` and `after_`, were any reel that is replaced to give way to `new_reels`.
  HWY_INLINE void ValueAfter(const Lanes<int32_t>& estimates, const Lanes<int32_t>& needs,
                             const Lanes<int32_t>& new_reels) {
    if (problem_.Has(kJobError)) return AverageOverSpreads(estimates, needs, new_reels);
    FindNext(needs, estimates, new_reels);
    for (int n = 0; n < count_; ++n) {
      after_[n] = next_[n].value;
      AddOutputs(reels_[n], next_[n], after_[n]);
    }
  }

  // `Dynamics::MeanAfter` of that. A size that the job does not fit has no chance.
  HWY_NOINLINE void AverageOverNewReels(const Lanes<int32_t>& estimates,
                                        const Lanes<int32_t>& given_needs) {
    const Lanes<int32_t> needs = given_needs;
    const auto& [weights, probabilities, chance_from] = problem_.new_reels();
    std::array<Lanes<double>, kMaxReels> means;
    for (int n = 0; n < count_; ++n) means[n].fill(0);
    // The chance of all the sizes that the job fits.
    Lanes<double> fitting;
    fitting.fill(std::numeric_limits<double>::min());
    for (size_t size = 0; size < weights.size(); ++size) {
      const int grams = weights[size];
      const double own = probabilities[size];
      const double from_here = chance_from[size];
      Lanes<int32_t> loaded;
      Lanes<double> chances;
      for (int lane = 0; lane < kLanes; ++lane) {
        const auto fits = static_cast<double>(grams >= needs[lane]);
        loaded[lane] = std::max(grams, needs[lane]);
        fitting[lane] = std::max(fitting[lane], fits * from_here);
        chances[lane] = fits * own / fitting[lane];
      }
      ValueAfter(estimates, needs, loaded);
      for (int n = 0; n < count_; ++n) {
        for (int lane = 0; lane < kLanes; ++lane) means[n][lane] += chances[lane] * after_[n][lane];
      }
    }
    for (int n = 0; n < count_; ++n) {
      for (int lane = 0; lane < kLanes; ++lane) {
        const auto mean = static_cast<int32_t>(means[n][lane]);
        after_[n][lane] = reels_[n].grams[lane] < needs[lane] ? mean : after_[n][lane];
      }
    }
  }

  // Fills `next_` and `scores_` for every reel. Scores leave out the sum of the reels' present
  // values and the job's own, which all actions share.
  HWY_NOINLINE void ScoreReels(const Lanes<int32_t>& estimates, const Lanes<int32_t>& needs) {
    if (sees_job()) {
      Input job;
      job.grams = estimates;
      LookUp(net_.job_cells.data(), job);
      for (int lane = 0; lane < kLanes; ++lane) Replace(lane, job_, job);
      job_ = job;
    }
    if (problem_.Has(kNewReels)) {
      AverageOverNewReels(estimates, needs);
    } else {
      ValueAfter(estimates, needs, full_reels_);
    }
    const D32 d;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto need = hn::Load(d, &needs[lane]);
      for (int n = 0; n < count_; ++n) {
        const auto grams = hn::Load(d, &reels_[n].grams[lane]);
        const auto cost = hn::ShiftLeftSame(DiscardedLanes(grams, need), net_.shift);
        const auto change =
            hn::Sub(hn::Load(d, &after_[n][lane]), hn::Load(d, &reels_[n].value[lane]));
        hn::Store(hn::Add(cost, change), d, &scores_[n][lane]);
      }
    }
  }

  // Fills `action_` and `least_` for the best reel outside `busy`, with the job's own value.
  HWY_INLINE void FindLeast(const Lanes<int32_t>& busy) {
    const D32 d;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto barred = hn::Load(d, &busy[lane]);
      auto least = hn::Set(d, std::numeric_limits<int32_t>::max());
      auto action = hn::Zero(d);
      for (int n = 0; n < count_; ++n) {
        const auto score = hn::Load(d, &scores_[n][lane]);
        const auto better = hn::AndNot(HasLanes(d, barred, n), hn::Lt(score, least));
        action = hn::IfThenElse(better, hn::Set(d, n), action);
        least = hn::IfThenElse(better, score, least);
      }
      hn::Store(hn::Add(least, hn::Load(d, &job_.value[lane])), d, &least_[lane]);
      hn::Store(action, d, &action_[lane]);
    }
  }

  // One order of the estimate in `AfterstateScorer::Backup`, where the network sees `busy_`, and
  // each reel stays busy with its chance in `stays`.
  HWY_NOINLINE void EstimateLeast(const std::array<Lanes<float>, kMaxReels>& stays,
                                  const Lanes<int32_t>& other, Lanes<double>& estimate) {
    const D32 d;
    const hn::Rebind<float, D32> df;
    const auto one = hn::Set(df, 1);
    FindLeast(other);
    // `MeanLeast`, counted from that least score, so that floats are exact enough.
    Lanes<float> excess;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto origin = hn::Sub(hn::Load(d, &least_[lane]), hn::Load(d, &job_.value[lane]));
      auto sum = hn::Zero(df);
      auto some_is_free = hn::Zero(df);
      for (int n = 0; n < count_; ++n) {
        const auto score = hn::Load(d, &scores_[n][lane]);
        auto chance = hn::Sub(one, hn::Load(df, &stays[n][lane]));
        const auto pass_over = [&](int m, auto below) HWY_ATTR {
          const auto is_better = hn::RebindMask(df, hn::Lt(hn::Load(d, &scores_[m][lane]), below));
          chance = hn::Mul(chance, hn::IfThenElse(is_better, hn::Load(df, &stays[m][lane]), one));
        };
        for (int m = 0; m < n; ++m) pass_over(m, hn::Add(score, hn::Set(d, 1)));
        for (int m = n + 1; m < count_; ++m) pass_over(m, score);
        sum = hn::Add(sum, hn::Mul(chance, hn::ConvertTo(df, hn::Sub(score, origin))));
        some_is_free = hn::Add(some_is_free, chance);
      }
      hn::Store(hn::Div(sum, some_is_free), df, &excess[lane]);
    }
    FindLeast(busy_);
    for (int lane = 0; lane < kLanes; ++lane)
      estimate[lane] = static_cast<double>(least_[lane]) + excess[lane];
  }

  // Adds `factor` times the mean of `measure()` over the next job: one of `jobs`, or a repeat. It
  // is called with the reels scored for that job.
  template <typename Measure>
  HWY_INLINE void AddMeanOverJobs(JobSample jobs, double factor, PerChain<double>& total,
                                  const Measure& measure) {
    Lanes<int32_t> estimates;
    Lanes<int32_t> needs;
    PerChain<double> fresh;
    fresh.fill(factor);
    if (problem_.repeat() > 0) {
      for (int lane = 0; lane < kLanes; ++lane) {
        estimates[lane] = std::max(1, last_job_[lane]);
        needs[lane] = problem_.JobOf(estimates[lane]).need;
      }
      ScoreReels(estimates, needs);
      const auto& measured = measure();
      for (int lane = 0; lane < kLanes; ++lane) {
        const double repeat = last_job_[lane] == 0 ? 0 : factor * problem_.repeat();
        total[lane] += repeat * measured[lane];
        fresh[lane] -= repeat;
      }
    }
    while (jobs.Next()) {
      const Job job = jobs.job();
      const double probability = jobs.probability();
      estimates.fill(job.estimate);
      needs.fill(job.need);
      ScoreReels(estimates, needs);
      const auto& measured = measure();
      for (int lane = 0; lane < kLanes; ++lane)
        total[lane] += fresh[lane] * probability * measured[lane];
    }
  }

  void AddOwnValues(double factor, PerChain<double>& total) const {
    for (int n = 0; n < count_; ++n) {
      for (int lane = 0; lane < kLanes; ++lane) total[lane] += factor * reels_[n].value[lane];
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
        CopyIf(taken, &next_[n].grams[lane], &reels_[n].grams[lane]);
        CopyIf(taken, &next_[n].row[lane], &reels_[n].row[lane]);
        CopyIf(taken, &next_[n].value[lane], &reels_[n].value[lane]);
      }
      hn::Store(DiscardedLanes(chosen, hn::Load(d, &needs[lane])), d, &discarded[lane]);
    }
    for (int lane = 0; lane < kLanes; ++lane) block.waste[lane] += discarded[lane];
  }

  static HWY_INLINE void CopyIf(hn::Mask<D32> taken, const int32_t* from, int32_t* to) {
    const D32 d;
    hn::Store(hn::IfThenElse(taken, hn::Load(d, from), hn::Load(d, to)), d, to);
  }

  const Dynamics& problem_;
  const QuantizedNetwork& net_;
  const int count_;
  const int16_t* const embedding_ = net_.embedding.data();
  const int16_t* const output_ = net_.output.data();
  std::array<Input, kMaxReels> reels_;
  std::array<Input, kMaxReels> next_;
  // For each reel that might take the job: its own value plus the output layer, afterwards.
  std::array<Lanes<int32_t>, kMaxReels> after_;
  std::array<Lanes<int32_t>, kMaxReels> scores_;
  // The reels that are busy, as a `ReelSet`.
  Lanes<int32_t> busy_;
  Lanes<int32_t> full_reels_;
  // The job whose row is in the sums, and the last one that was really taken.
  Input job_;
  Lanes<int32_t> last_job_;
  Lanes<int32_t> least_;
  Lanes<int32_t> action_;
  alignas(64) int16_t sums_[kLanes * (kWidth != 0 ? kWidth : kMaxWidth)];
};

// Calls `work` with the accumulators that suit the network's width.
template <typename Work>
HWY_INLINE auto WithAccumulators(const AfterstateScorer& scorer, const Block& block,
                                 const Work& work) {
  const auto& [problem, network] = scorer;
  if (network.tiles == 1) return work(Accumulators<32>(problem, network, block));
  if (network.tiles == 2) return work(Accumulators<64>(problem, network, block));
  if (network.tiles == 4) return work(Accumulators<128>(problem, network, block));
  return work(Accumulators<0>(problem, network, block));
}

void RollNetwork(const AfterstateScorer& scorer, Block& block, const EventRows& events,
                 PerChain<double>* values) {
  WithAccumulators(scorer, block, [&](auto&& sums) HWY_ATTR {
    sums.Roll(block, events);
    if (values != nullptr) *values = sums.Values();
  });
}

PerChain<double> BackUpNetwork(const AfterstateScorer& scorer, Block& block,
                               const JobSample& jobs) {
  PerChain<std::array<ReelSet, 2>> still_busy = {};
  for (int lane = 0; lane < kLanes && scorer.draws() > 1; ++lane)
    still_busy[lane] = scorer.DrawStillBusy(block[lane]);
  return WithAccumulators(scorer, block, [&](auto&& sums) HWY_ATTR {
    return sums.Backup(jobs, scorer.draws(), still_busy);
  });
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(RollNetwork);
HWY_EXPORT(BackUpNetwork);

void RollAfterstate(const AfterstateScorer& scorer, Block& block, const EventRows& events,
                    PerChain<double>* values) {
  HWY_DYNAMIC_DISPATCH(RollNetwork)(scorer, block, events, values);
}

PerChain<double> BackUpAfterstate(const AfterstateScorer& scorer, Block& block,
                                  const JobSample& jobs) {
  return HWY_DYNAMIC_DISPATCH(BackUpNetwork)(scorer, block, jobs);
}

}  // namespace reelgym
#endif  // HWY_ONCE
