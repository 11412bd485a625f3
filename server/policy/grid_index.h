// The policy that reads two-reel values from a grid.
#ifndef REELGYM_SERVER_POLICY_GRID_INDEX_H_
#define REELGYM_SERVER_POLICY_GRID_INDEX_H_

#include "server/policy/policy.h"
#include "server/solve/grid_values.h"

namespace reelgym {

// The values must be for the instance's capacity, and may be for other jobs.
PolicyPtr MakeGridPolicy(InstancePtr instance, GridValues values);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_GRID_INDEX_H_
