// Rollouts of the rule-based policies, a chain to a SIMD lane.
#ifndef REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_
#define REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_

#include <cstdint>
#include <span>

#include "server/model/block.h"

namespace reelgym {

enum class Rule { kFirstFit, kBestFit, kIndex };

// Index scores are fixed-point with this many fractional bits, far finer than a tie.
inline constexpr int kIndexBits = 32;

// `Policy::Roll` for a rule. `bias` is the fixed-point one-reel bias by grams, for the index alone.
void RollByRule(Rule rule, const Problem& problem, const int64_t* bias, Block& block,
                std::span<const Lanes<int32_t>> jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_
