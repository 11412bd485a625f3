// rules.h, with a reel in each lane. Highway includes this once for each SIMD target, hence the
// unusual guard.
#if defined(REELGYM_SERVER_MODEL_RULES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef REELGYM_SERVER_MODEL_RULES_INL_H_
#undef REELGYM_SERVER_MODEL_RULES_INL_H_
#else
#define REELGYM_SERVER_MODEL_RULES_INL_H_
#endif

#include <hwy/highway.h>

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
HWY_INLINE V LoadedLanes(V grams, V need, V capacity) {
  return hn::IfThenElse(TooLight(grams, need), capacity, grams);
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // REELGYM_SERVER_MODEL_RULES_INL_H_
