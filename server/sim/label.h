// DCL's samples: states on a policy's path, each with the action that rollouts find best.
#ifndef REELGYM_SERVER_SIM_LABEL_H_
#define REELGYM_SERVER_SIM_LABEL_H_

#include <cstdint>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/policy.h"
#include "server/sim/halving.h"

namespace reelgym {

struct LabelOptions {
  uint64_t seed = 0;
  uint32_t generation = 0;
  uint32_t chunk = 0;
  int warmup = 0;
  RolloutOptions rollout;
  // Roll out only this many actions, those that the policy scores best. 0 means all.
  int candidates = 0;
};

// Zeroed arrays to fill, shaped as in `LabelResponse`. Give either `features`, or the three arrays
// on levels, in which case reels at one level count as one action.
struct LabelOutput {
  std::span<uint8_t> labels;
  std::span<uint8_t> policy_actions;
  std::span<float> action_values;
  std::span<float> rollouts;
  std::span<int32_t> levels;
  std::span<int32_t> next_levels;
  std::span<float> costs;
  std::span<float> features;
};

// Warms a block of chains up under the policy, then labels each state that they visit, and moves
// on by the label's action. Runs on the caller's arena; fails only when cancelled.
absl::Status Label(const Policy& policy, const LabelOptions& options, const LabelOutput& out,
                   const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_LABEL_H_
