// The policies that read a table of optimal values.
#ifndef REELGYM_SERVER_POLICY_SOLVED_H_
#define REELGYM_SERVER_POLICY_SOLVED_H_

#include <memory>

#include "server/policy/policy.h"
#include "server/solve/optimum.h"

namespace reelgym {

using ValueTablePtr = std::shared_ptr<const ValueTable>;

// Both need two reels or more, and a table from `OptimalValues` for the same jobs and capacity.

// An optimal policy, to within the solver's tolerance. The table is for all the reels.
PolicyPtr MakeExact(InstancePtr instance, ValueTablePtr table);

// Scores a reel by its cost plus the mean change in the exact two-reel value, over the pairs that
// it forms with each other reel. The table is for two reels, on which the policy is optimal.
PolicyPtr MakePairIndex(InstancePtr instance, ValueTablePtr table);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_SOLVED_H_
