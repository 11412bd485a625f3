// Runs a block of chains for many jobs.
#ifndef REELGYM_SERVER_POLICY_CHAINS_H_
#define REELGYM_SERVER_POLICY_CHAINS_H_

#include <cstdint>

#include "server/model/block.h"
#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

// Jobs after which a chain has forgotten that it started from empty reels. Idle reels turn over
// slowly, so it grows with the number of reels, with the jobs that a reel lasts, and with repeats.
int64_t WarmupJobs(const Problem& problem);

// Both return early when cancelled.

// Gives each chain `steps` jobs from its stream.
void RunChains(const Policy& policy, Block& block, BlockStream& jobs, int64_t steps,
               const Cancellation& cancellation);

// Starts from empty reels, and returns the grams that each chain wastes on the `steps` jobs after
// its warm-up, booked early.
PerChain<int64_t> MeasureChains(const Policy& policy, BlockStream& jobs, int64_t warmup,
                                int64_t steps, const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_CHAINS_H_
