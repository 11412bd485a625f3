// The driver: runs a block of chains under a policy.
#ifndef REELGYM_SERVER_POLICY_CHAINS_H_
#define REELGYM_SERVER_POLICY_CHAINS_H_

#include <cstdint>

#include "server/model/block.h"
#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

// Gives every chain of the block its events, row after row, through the scalar transition. This
// defines what a rollout is, for every policy and every rule.
void RollPlainly(const Policy& policy, Block& block, const EventRows& events,
                 const RollExtras& extras = {});

// The same, by the policy's fast path if it has one for the problem.
inline void Roll(const Policy& policy, Block& block, const EventRows& events,
                 const RollExtras& extras = {}) {
  if (!policy.RollFast(block, events, extras)) RollPlainly(policy, block, events, extras);
}

// Jobs after which a chain has forgotten that it started from empty reels. Idle reels turn over
// slowly, so it grows with the number of reels, with the jobs that a reel lasts, and with repeats.
int64_t WarmupJobs(const Problem& problem);

// Both return early when cancelled.

// Gives each chain `steps` jobs from its stream.
void RunChains(const Policy& policy, Block& block, BlockStream& jobs, int64_t steps,
               const Cancellation& cancellation);

// What a chain has come to over its counted jobs.
struct ChainTotals {
  bool operator==(const ChainTotals&) const = default;

  // Grams wasted.
  int64_t waste = 0;
  // Jobs that found no free reel.
  int64_t waited = 0;
};

// Starts from empty reels, and counts the `steps` jobs after the warm-up. Waste is booked early.
PerChain<ChainTotals> MeasureChains(const Policy& policy, BlockStream& jobs, int64_t warmup,
                                    int64_t steps, const Cancellation& cancellation);

// Those of a block as it stands.
PerChain<ChainTotals> TotalsOf(const Block& block);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_CHAINS_H_
