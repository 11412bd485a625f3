// Runs a block of chains for many jobs.
#ifndef REELGYM_SERVER_SIM_CHAINS_H_
#define REELGYM_SERVER_SIM_CHAINS_H_

#include <cstdint>

#include "server/model/block.h"
#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

// Jobs after which a chain has forgotten that it started from empty reels. Idle reels turn over
// slowly, so it grows with the number of reels and with the jobs that a reel lasts.
int64_t WarmupJobs(const Problem& problem);

// Gives each chain `steps` jobs from its stream. Returns early when cancelled.
void RunChains(const Policy& policy, Block& block, BlockStream& jobs, int64_t steps,
               const Cancellation& cancellation);

// The grams on one chain's reels that no job can use.
int UnusableGrams(const Instance& instance, const Block& block, int lane);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_CHAINS_H_
