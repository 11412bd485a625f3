// SIMD inference for the afterstate network.
#ifndef REELGYM_SERVER_ENGINE_SIMD_AFTERSTATE_KERNEL_H_
#define REELGYM_SERVER_ENGINE_SIMD_AFTERSTATE_KERNEL_H_

#include "server/engine/simd/block.h"
#include "server/engine/simd/event_rows.h"
#include "server/policy/afterstate_scorer.h"

namespace reelgym {

// `Play` for each row in turn. It may also write the values afterwards.
void RollAfterstate(const AfterstateScorer& scorer, Block& block, const EventRows& events,
                    PerChain<double>* values);

// `AfterstateScorer::Backup` of each chain.
PerChain<double> BackUpAfterstate(const AfterstateScorer& scorer, Block& block,
                                  const JobSample& jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_AFTERSTATE_KERNEL_H_
