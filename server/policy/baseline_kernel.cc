#include "server/policy/baseline_kernel.h"

#include <limits>

#include "server/policy/policy.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/policy/baseline_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// kReels fixes the number of reels, so that loops over them unroll, or is 0 for any number.
template <Rule kRule, int kReels = 0>
class RuleRollout {
 public:
  RuleRollout(const Problem& problem, const int64_t* bias, Block& block)
      : reels_(problem.reels()), capacity_(problem.capacity()), bias_(bias), block_(block) {}

  void Run(std::span<const Lanes<int32_t>> jobs) {
    for (int n = 0; n < reels_; ++n) {
      for (int lane = 0; lane < kLanes; ++lane) {
        grams_[n][lane] = block_.reels[n][lane];
        if constexpr (kRule == Rule::kIndex) held_[n][lane] = bias_[grams_[n][lane]];
      }
    }
    for (const Lanes<int32_t>& row : jobs) {
      if constexpr (kRule == Rule::kIndex) LookUpNext(row);
      for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(D())) Step(row, lane);
    }
    if (!jobs.empty()) Narrow(actions_, block_.actions);
    for (int n = 0; n < reels_; ++n) Narrow(grams_[n], block_.reels[n]);
  }

 private:
  using D = hn::CappedTag<int64_t, kLanes>;

  static void Narrow(const Lanes<int64_t>& from, Lanes<int32_t>& to) {
    for (int lane = 0; lane < kLanes; ++lane) to[lane] = static_cast<int32_t>(from[lane]);
  }

  // Fills `next_` with the bias that each reel would have after the job. The loads are plain ones,
  // since gather instructions are several times slower on many CPUs.
  HWY_INLINE void LookUpNext(const Lanes<int32_t>& jobs) {
    const D d;
    const int reels = kReels != 0 ? kReels : reels_;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      const auto job = hn::PromoteTo(d, hn::Load(hn::Rebind<int32_t, D>(), &jobs[lane]));
      for (int n = 0; n < reels; ++n) {
        const auto grams = hn::Load(d, &grams_[n][lane]);
        hn::Store(hn::Sub(hn::IfThenElse(hn::Lt(grams, job), hn::Set(d, capacity_), grams), job), d,
                  &next_[n][lane]);
      }
    }
    const int64_t* bias = bias_;
    for (int n = 0; n < reels; ++n) {
      for (int64_t& value : next_[n]) value = bias[value];
    }
  }

  HWY_INLINE void Step(const Lanes<int32_t>& jobs, size_t lane) {
    constexpr auto kMargin =
        static_cast<int64_t>(kRule == Rule::kIndex ? kTie * (int64_t{1} << kIndexBits) : 0);
    const D d;
    const int reels = kReels != 0 ? kReels : reels_;
    const auto capacity = hn::Set(d, capacity_);
    const auto job = hn::PromoteTo(d, hn::Load(hn::Rebind<int32_t, D>(), &jobs[lane]));
    const auto fresh = hn::Sub(capacity, job);

    auto to_beat = hn::Set(d, std::numeric_limits<int64_t>::max());
    auto action = hn::Zero(d);
    auto chosen = hn::Zero(d);
    auto chosen_bias = hn::Zero(d);
    for (int n = 0; n < reels; ++n) {
      const auto grams = hn::Load(d, &grams_[n][lane]);
      const auto overflows = hn::Lt(grams, job);
      const auto rest = hn::Sub(grams, job);
      auto score = hn::Zero(d);
      auto next_bias = hn::Zero(d);
      if constexpr (kRule == Rule::kIndex) {
        next_bias = hn::Load(d, &next_[n][lane]);
        score = hn::Sub(hn::IfThenElseZero(overflows, hn::ShiftLeft<kIndexBits>(grams)),
                        hn::Load(d, &held_[n][lane]));
        score = hn::Add(score, next_bias);
      } else {
        score = hn::IfThenElse(overflows, hn::Add(capacity, grams),
                               kRule == Rule::kBestFit ? rest : hn::Zero(d));
      }
      const auto better = hn::Lt(score, to_beat);
      to_beat = hn::IfThenElse(better, hn::Sub(score, hn::Set(d, kMargin)), to_beat);
      action = hn::IfThenElse(better, hn::Set(d, n), action);
      chosen = hn::IfThenElse(better, grams, chosen);
      chosen_bias = hn::IfThenElse(better, next_bias, chosen_bias);
    }

    const auto discards = hn::Lt(chosen, job);
    const auto left = hn::IfThenElse(discards, fresh, hn::Sub(chosen, job));
    int64_t* waste = &block_.waste[lane];
    hn::Store(hn::Add(hn::Load(d, waste), hn::IfThenElseZero(discards, chosen)), d, waste);
    hn::Store(action, d, &actions_[lane]);
    for (int n = 0; n < reels; ++n) {
      const auto taken = hn::Eq(action, hn::Set(d, n));
      hn::Store(hn::IfThenElse(taken, left, hn::Load(d, &grams_[n][lane])), d, &grams_[n][lane]);
      if constexpr (kRule == Rule::kIndex) {
        int64_t* held = &held_[n][lane];
        hn::Store(hn::IfThenElse(taken, chosen_bias, hn::Load(d, held)), d, held);
      }
    }
  }

  const int reels_;
  const int capacity_;
  const int64_t* const bias_;
  Block& block_;
  std::array<Lanes<int64_t>, kMaxReels> grams_;
  // Each reel's bias, carried along to save a look-up.
  std::array<Lanes<int64_t>, kMaxReels> held_;
  std::array<Lanes<int64_t>, kMaxReels> next_;
  Lanes<int64_t> actions_ = {};
};

void RollRule(Rule rule, const Problem& problem, const int64_t* bias, Block& block,
              std::span<const Lanes<int32_t>> jobs) {
  switch (rule) {
    case Rule::kFirstFit:
      return RuleRollout<Rule::kFirstFit>(problem, bias, block).Run(jobs);
    case Rule::kBestFit:
      return RuleRollout<Rule::kBestFit>(problem, bias, block).Run(jobs);
    case Rule::kIndex:
      // With few reels the loops' own overhead is a large share.
      if (problem.reels() == 2) return RuleRollout<Rule::kIndex, 2>(problem, bias, block).Run(jobs);
      if (problem.reels() == 3) return RuleRollout<Rule::kIndex, 3>(problem, bias, block).Run(jobs);
      if (problem.reels() == 4) return RuleRollout<Rule::kIndex, 4>(problem, bias, block).Run(jobs);
      return RuleRollout<Rule::kIndex>(problem, bias, block).Run(jobs);
  }
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(RollRule);

void RollByRule(Rule rule, const Problem& problem, const int64_t* bias, Block& block,
                std::span<const Lanes<int32_t>> jobs) {
  HWY_DYNAMIC_DISPATCH(RollRule)(rule, problem, bias, block, jobs);
}

}  // namespace reelgym
#endif  // HWY_ONCE
