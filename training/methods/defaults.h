// Default settings, from the size of the problem alone.
#ifndef REELGYM_TRAINING_METHODS_DEFAULTS_H_
#define REELGYM_TRAINING_METHODS_DEFAULTS_H_

#include "training/methods/settings.h"

namespace reelgym::training {

// For the afterstate network.
Settings DclDefaults(const v1::DescribeResponse& description, double effort, bool may_lead_in);
Settings ValueDefaults(const v1::DescribeResponse& description, double effort);

// For the paper's networks: its Table 3, and a smaller version of it.
Settings PaperRecipe(const v1::DescribeResponse& description);
Settings PerceptronDefaults(const v1::DescribeResponse& description);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_METHODS_DEFAULTS_H_
