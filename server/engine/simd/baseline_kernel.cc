#include "server/engine/simd/kernels.h"

#include <algorithm>
#include <limits>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/engine/simd/baseline_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/engine/simd/transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// How a reel is scored. The index goes by its ranks where it has them, and otherwise by its bias.
enum class Scoring { kFirstFit, kBestFit, kRanks, kBias };

// kReels fixes the number of reels, so that loops over them unroll, or is 0 for any number.
template <Scoring kScoring, int kReels = 0, bool kHasBusy = false>
class BaselineRollout {
 public:
  BaselineRollout(const Dynamics& problem, const IndexTable* table, Block& block)
      : problem_(problem),
        reels_(problem.reels()),
        capacity_(problem.capacity()),
        table_(table),
        block_(block) {}

  // Returns how many rows it took: at least one, unless the first has a job without ranks.
  size_t Run(const EventRows jobs) {
    for (int n = 0; n < reels(); ++n) {
      for (int lane = 0; lane < kLanes; ++lane) {
        grams_[n][lane] = block_.reels[n][lane];
        if constexpr (kScoring == Scoring::kBias) held_[n][lane] = table_->bias[grams_[n][lane]];
      }
    }
    const size_t most = std::min<size_t>(jobs.size(), std::numeric_limits<T>::max() / kMaxCapacity);
    size_t rows = 0;
    for (; rows < most; ++rows) {
      if constexpr (kScoring == Scoring::kBias) LookUpBias(jobs[rows]);
      if constexpr (kScoring == Scoring::kRanks) {
        if (!LookUpRanks(jobs.estimates[rows])) break;
      }
      const std::span holds = std::span(block_.holds).first(reels());
      if constexpr (kHasBusy) AwaitFreeLanes(holds, busy_, &block_.waited);
      for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(D())) Step(jobs[rows], lane);
      if constexpr (kHasBusy) {
        Narrow(actions_, block_.actions);
        HoldLanes(holds, block_.actions, jobs.holds[rows]);
      }
    }
    if (rows == 0) return 0;
    Narrow(actions_, block_.actions);
    block_.last_job = jobs.estimates[rows - 1];
    for (int n = 0; n < reels(); ++n) Narrow(grams_[n], block_.reels[n]);
    for (int lane = 0; lane < kLanes; ++lane) block_.waste[lane] += waste_[lane];
    return rows;
  }

 private:
  using T = std::conditional_t<kScoring == Scoring::kBias, int64_t, int32_t>;
  using D = hn::CappedTag<T, kLanes>;

  int reels() const { return kReels != 0 ? kReels : reels_; }

  static void Narrow(const Lanes<T>& from, Lanes<int32_t>& to) {
    for (int lane = 0; lane < kLanes; ++lane) to[lane] = static_cast<int32_t>(from[lane]);
  }

  static HWY_INLINE hn::Vec<D> LoadJobs(const Lanes<int32_t>& jobs, size_t lane) {
    const auto narrow = hn::Load(hn::Rebind<int32_t, D>(), &jobs[lane]);
    if constexpr (std::is_same_v<T, int32_t>) {
      return narrow;
    } else {
      return hn::PromoteTo(D(), narrow);
    }
  }

  // Both look-ups fill `found_` by plain loads, since gather instructions are several times slower
  // on many CPUs.
  HWY_INLINE bool LookUpRanks(const Lanes<int32_t>& jobs) {
    const int32_t* first_rank = table_->first_rank.data();
    const uint16_t* ranks = table_->ranks.data();
    const int count = reels();
    for (int lane = 0; lane < kLanes; ++lane) {
      const int32_t first = first_rank[jobs[lane]];
      if (first < 0) return false;
      const uint16_t* own = ranks + first;
      for (int n = 0; n < count; ++n) found_[n][lane] = own[grams_[n][lane]];
    }
    return true;
  }

  // The bias that each reel would have after the job, on average.
  HWY_INLINE void LookUpBias(const EventRow& jobs) {
    const D d;
    const int count = reels();
    const int64_t* bias = table_->bias.data();
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto need = LoadJobs(jobs.needs, lane);
      const auto estimate = LoadJobs(jobs.estimates, lane);
      for (int n = 0; n < count; ++n) {
        const auto loaded = LoadedLanes(hn::Load(d, &grams_[n][lane]), need, hn::Set(d, capacity_));
        hn::Store(hn::Sub(loaded, estimate), d, &found_[n][lane]);
      }
    }
    if (problem_.HasOnly(kReserve | kRepeats | kBusy)) {
      for (int n = 0; n < count; ++n) {
        for (T& value : found_[n]) value = bias[value];
      }
      return;
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      const Job job = problem_.JobOf(jobs.estimates[lane], jobs.needs[lane]);
      const int64_t replaced = table_->bias_of_new[job.estimate];
      for (int n = 0; n < count; ++n) {
        const int64_t kept = table_->MeanBias(found_[n][lane], job.spread);
        found_[n][lane] = Fits(grams_[n][lane], job) ? kept : replaced;
        // What `Step` carried along was a mean, and the reel has its true weight now.
        held_[n][lane] = bias[grams_[n][lane]];
      }
    }
  }

  HWY_INLINE hn::Vec<D> ScoreIfFree(int n, size_t lane, hn::Vec<D> grams, hn::Vec<D> need) const {
    const D d;
    if constexpr (!kHasBusy) return Score(n, lane, grams, need);
    return hn::IfThenElse(HasLanes(d, LoadJobs(busy_, lane), n),
                          hn::Set(d, std::numeric_limits<T>::max()), Score(n, lane, grams, need));
  }

  HWY_INLINE hn::Vec<D> Score(int n, size_t lane, hn::Vec<D> grams, hn::Vec<D> need) const {
    const D d;
    if constexpr (kScoring == Scoring::kRanks) {
      return hn::Load(d, &found_[n][lane]);
    } else if constexpr (kScoring == Scoring::kBias) {
      return hn::Add(hn::ShiftLeft<IndexTable::kBits>(DiscardedLanes(grams, need)),
                     hn::Sub(hn::Load(d, &found_[n][lane]), hn::Load(d, &held_[n][lane])));
    } else {
      return hn::IfThenElse(TooLight(grams, need), hn::Add(hn::Set(d, capacity_), grams),
                            kScoring == Scoring::kBestFit ? hn::Sub(grams, need) : hn::Zero(d));
    }
  }

  HWY_INLINE void Step(const EventRow& jobs, size_t lane) {
    constexpr T kMargin = kScoring == Scoring::kBias ? IndexTable::kMargin : 0;
    const D d;
    const int count = reels();
    const auto need = LoadJobs(jobs.needs, lane);

    auto chosen = hn::Load(d, &grams_[0][lane]);
    auto best = ScoreIfFree(0, lane, chosen, need);
    auto action = hn::Zero(d);
    for (int n = 1; n < count; ++n) {
      const auto grams = hn::Load(d, &grams_[n][lane]);
      const auto score = ScoreIfFree(n, lane, grams, need);
      const auto better = hn::Lt(score, hn::Sub(best, hn::Set(d, kMargin)));
      best = hn::IfThenElse(better, score, best);
      action = hn::IfThenElse(better, hn::Set(d, n), action);
      chosen = hn::IfThenElse(better, grams, chosen);
    }

    const auto left = hn::Sub(LoadedLanes(chosen, need, LoadJobs(jobs.new_reels, lane)),
                              LoadJobs(jobs.uses, lane));
    hn::Store(hn::Add(hn::Load(d, &waste_[lane]), DiscardedLanes(chosen, need)), d, &waste_[lane]);
    hn::Store(action, d, &actions_[lane]);
    for (int n = 0; n < count; ++n) {
      const auto taken = hn::Eq(action, hn::Set(d, n));
      hn::Store(hn::IfThenElse(taken, left, hn::Load(d, &grams_[n][lane])), d, &grams_[n][lane]);
      if constexpr (kScoring == Scoring::kBias) {
        T* held = &held_[n][lane];
        hn::Store(hn::IfThenElse(taken, hn::Load(d, &found_[n][lane]), hn::Load(d, held)), d, held);
      }
    }
  }

  const Dynamics& problem_;
  const int reels_;
  const int capacity_;
  const IndexTable* const table_;
  Block& block_;
  std::array<Lanes<T>, kMaxReels> grams_;
  // Each reel's bias, carried along to save a look-up.
  std::array<Lanes<T>, kMaxReels> held_;
  std::array<Lanes<T>, kMaxReels> found_;
  Lanes<int32_t> busy_;
  Lanes<T> actions_ = {};
  Lanes<T> waste_ = {};
};

template <Scoring kScoring>
size_t RollBy(const Dynamics& problem, const IndexTable* table, Block& block,
              const EventRows& jobs) {
  if (problem.Has(kBusy))
    return BaselineRollout<kScoring, 0, true>(problem, table, block).Run(jobs);
  // With few reels, the overhead of the index's loops is a large share.
  if constexpr (kScoring == Scoring::kRanks || kScoring == Scoring::kBias) {
    if (problem.reels() == 2) return BaselineRollout<kScoring, 2>(problem, table, block).Run(jobs);
    if (problem.reels() == 3) return BaselineRollout<kScoring, 3>(problem, table, block).Run(jobs);
    if (problem.reels() == 4) return BaselineRollout<kScoring, 4>(problem, table, block).Run(jobs);
  }
  return BaselineRollout<kScoring>(problem, table, block).Run(jobs);
}

size_t RollSome(const BaselineScorer& scorer, Block& block, const EventRows& jobs) {
  const Baseline baseline = scorer.baseline;
  const Dynamics& problem = scorer.problem;
  const IndexTable* table = &scorer.index;
  if (baseline == Baseline::kFirstFit)
    return RollBy<Scoring::kFirstFit>(problem, table, block, jobs);
  if (baseline == Baseline::kBestFit) return RollBy<Scoring::kBestFit>(problem, table, block, jobs);
  const size_t ranked = RollBy<Scoring::kRanks>(problem, table, block, jobs);
  return ranked > 0 ? ranked : RollBy<Scoring::kBias>(problem, table, block, jobs);
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(RollSome);

void RollBaseline(const BaselineScorer& scorer, Block& block, const EventRows& jobs) {
  for (size_t done = 0; done < jobs.size();)
    done += HWY_DYNAMIC_DISPATCH(RollSome)(scorer, block, jobs.From(done));
}

}  // namespace reelgym
#endif  // HWY_ONCE
