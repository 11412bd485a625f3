// The policies that need neither training nor solving.
#ifndef REELGYM_SERVER_POLICY_BASELINES_H_
#define REELGYM_SERVER_POLICY_BASELINES_H_

#include "server/policy/policy.h"

namespace reelgym {

// Each reel with equal chance.
PolicyPtr MakeRandom(InstancePtr instance);
// The first reel that fits; if none does, the lightest.
PolicyPtr MakeFirstFit(InstancePtr instance);
// The lightest reel that fits; if none does, the lightest.
PolicyPtr MakeBestFit(InstancePtr instance);
// The reel with the least c(w, x) + h(e(w, x)) - h(w), where h is the one-reel bias.
PolicyPtr MakeIndex(InstancePtr instance);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_BASELINES_H_
