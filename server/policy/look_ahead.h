// An afterstate network that checks its decisions one job ahead.
#ifndef REELGYM_SERVER_POLICY_LOOK_AHEAD_H_
#define REELGYM_SERVER_POLICY_LOOK_AHEAD_H_

#include <memory>

#include "server/policy/afterstate.h"
#include "support/look_ahead.h"

namespace reelgym {

// Chooses between the two reels of different levels that the network rates best, by the backups of
// their afterstates in place of their values. Each decision costs two of the network's for every
// job weight, so InvalidArgument if there are more than `kMaxLookAheadWeights`.
absl::StatusOr<PolicyPtr> MakeLookAhead(std::shared_ptr<const AfterstatePolicy> network);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_LOOK_AHEAD_H_
