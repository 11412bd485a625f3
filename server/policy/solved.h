// The policies that read a table of optimal values.
#ifndef REELGYM_SERVER_POLICY_SOLVED_H_
#define REELGYM_SERVER_POLICY_SOLVED_H_

#include "absl/status/statusor.h"
#include "server/model/cancellation.h"
#include "server/policy/policy.h"
#include "server/solve/optimum.h"

namespace reelgym {

// Both run value iteration, and fail as `OptimalValues` does.

// An optimal policy, to within the tolerance.
absl::StatusOr<PolicyPtr> MakeExact(InstancePtr instance, const SolveOptions& options,
                                    const Cancellation& cancellation);

// Scores a reel by its cost plus the mean change in the exact two-reel value, over the pairs that
// it forms with each other reel. It is optimal for two reels.
absl::StatusOr<PolicyPtr> MakePairIndex(InstancePtr instance, const SolveOptions& options,
                                        const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_SOLVED_H_
