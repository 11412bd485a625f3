// Lets a policy that knows of one job at a time choose among several.
#ifndef REELGYM_SERVER_POLICY_WINDOW_SEARCH_H_
#define REELGYM_SERVER_POLICY_WINDOW_SEARCH_H_

#include "server/policy/policy.h"

namespace reelgym {

// The most times that one decision scores a job on all reels. That is two decisions deep in a
// window of 8, and three or more in smaller ones with few free reels.
inline constexpr int kWindowSearchBudget = 200;

// Tries a few decisions in a row among the jobs that wait, by the policy's value of the reels or
// else the one-reel bias. Gives the policy itself if that knows the window, or if the instance has
// none.
PolicyPtr MakeWindowSearch(InstancePtr instance, PolicyPtr policy);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_WINDOW_SEARCH_H_
