// Rollouts of the baselines, a chain to a SIMD lane.
#ifndef REELGYM_SERVER_ENGINE_SIMD_BASELINE_KERNEL_H_
#define REELGYM_SERVER_ENGINE_SIMD_BASELINE_KERNEL_H_

#include "server/engine/simd/block.h"
#include "server/engine/simd/event_rows.h"
#include "server/policy/baselines.h"

namespace reelgym {

// `Play` for each row in turn, under any baseline but `random`.
void RollBaseline(const BaselineScorer& scorer, Block& block, const EventRows& jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_BASELINE_KERNEL_H_
