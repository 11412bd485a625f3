// The limit on policies that look ahead, which the trainer must know before it begins.
#ifndef REELGYM_SUPPORT_LOOK_AHEAD_H_
#define REELGYM_SUPPORT_LOOK_AHEAD_H_

#include "support/status.h"

namespace reelgym {

// So that a call looks at its cancellation about as often as with the largest of other policies.
inline constexpr int kMaxLookAheadWeights = 128;

inline absl::Status CheckCanLookAhead(int64_t weights) {
  if (weights <= kMaxLookAheadWeights) return absl::OkStatus();
  return BadInput("a policy can look ahead over at most ", kMaxLookAheadWeights,
                  " job weights, not ", weights);
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_LOOK_AHEAD_H_
