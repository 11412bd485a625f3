// A training run's progress, on standard error.
#ifndef REELGYM_TRAINING_COMMANDS_RUN_PROGRESS_H_
#define REELGYM_TRAINING_COMMANDS_RUN_PROGRESS_H_

#include "training/runs/trainer.h"

namespace reelgym::training {

// Shows what is going on, and leaves a line for each generation.
RunObserver PrintingObserver();

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_COMMANDS_RUN_PROGRESS_H_
