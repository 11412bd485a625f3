// How the engine `simd` steps environments.
#ifndef REELGYM_SERVER_ENGINE_SIMD_STEPPERS_H_
#define REELGYM_SERVER_ENGINE_SIMD_STEPPERS_H_

#include "server/engine/engine.h"

namespace reelgym {

// The environments' rows stay as the protocol has them.
std::unique_ptr<Stepper> MakeSimdStepper(const Environments& envs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_STEPPERS_H_
