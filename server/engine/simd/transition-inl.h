// transition.h, with a chain in each lane. Highway includes this once for each SIMD target, hence
// the unusual guard.
#if defined(REELGYM_SERVER_ENGINE_SIMD_TRANSITION_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef REELGYM_SERVER_ENGINE_SIMD_TRANSITION_INL_H_
#undef REELGYM_SERVER_ENGINE_SIMD_TRANSITION_INL_H_
#else
#define REELGYM_SERVER_ENGINE_SIMD_TRANSITION_INL_H_
#endif

#include <hwy/highway.h>

#include "server/engine/lanes.h"
#include "server/model/transition.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// The lanes in which the job does not fit.
template <typename V>
HWY_INLINE auto TooLight(V grams, V need) {
  return hn::Lt(grams, need);
}

template <typename V>
HWY_INLINE V DiscardedLanes(V grams, V need) {
  return hn::IfThenElseZero(TooLight(grams, need), grams);
}

template <typename V>
HWY_INLINE V LoadedLanes(V grams, V need, V new_reel) {
  return hn::IfThenElse(TooLight(grams, need), new_reel, grams);
}

// The lanes whose set of reels has this one.
template <typename D>
HWY_INLINE auto HasLanes(D d, hn::Vec<D> sets, int reel) {
  return hn::TestBit(sets, hn::Set(d, static_cast<int32_t>(Only(reel))));
}

// The rest take each reel's holds, and are for whole blocks.
using BlockTag = hn::CappedTag<int32_t, kLanes>;

// Starts the hold of each chain's chosen reel.
HWY_INLINE void HoldLanes(std::span<Lanes<int32_t>> holds, const Lanes<int32_t>& reels,
                          const Lanes<int32_t>& lengths) {
  const BlockTag d;
  for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
    const auto reel = hn::Load(d, &reels[lane]);
    const auto length = hn::Load(d, &lengths[lane]);
    for (int n = 0; Lanes<int32_t> & hold : holds) {
      const auto taken = hn::Eq(reel, hn::Set(d, n++));
      hn::Store(hn::IfThenElse(taken, length, hn::Load(d, &hold[lane])), d, &hold[lane]);
    }
  }
}

// Also writes the reels that are still busy, and adds 1 to `waited` where the job had to wait.
HWY_INLINE void AwaitFreeLanes(std::span<Lanes<int32_t>> holds, Lanes<int32_t>& busy,
                               Lanes<int64_t>* waited) {
  const BlockTag d;
  Lanes<int32_t> passed;
  for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
    auto least = hn::Load(d, &holds[0][lane]);
    for (const Lanes<int32_t>& hold : holds) least = hn::Min(least, hn::Load(d, &hold[lane]));
    least = hn::Max(least, hn::Set(d, 1));
    hn::Store(least, d, &passed[lane]);
    auto still = hn::Zero(d);
    auto bit = hn::Set(d, 1);
    for (Lanes<int32_t>& hold : holds) {
      const auto rest = hn::Sub(hn::Load(d, &hold[lane]), least);
      hn::Store(hn::Max(rest, hn::Zero(d)), d, &hold[lane]);
      still = hn::Or(still, hn::IfThenElseZero(hn::Gt(rest, hn::Zero(d)), bit));
      bit = hn::Add(bit, bit);
    }
    hn::Store(still, d, &busy[lane]);
  }
  if (waited == nullptr) return;
  for (int lane = 0; lane < kLanes; ++lane) (*waited)[lane] += passed[lane] > 1 ? 1 : 0;
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // REELGYM_SERVER_ENGINE_SIMD_TRANSITION_INL_H_
