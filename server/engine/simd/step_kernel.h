// One job for each of many environments, whose rows stay as the protocol has them.
#ifndef REELGYM_SERVER_ENGINE_SIMD_STEP_KERNEL_H_
#define REELGYM_SERVER_ENGINE_SIMD_STEP_KERNEL_H_

#include <cstdint>
#include <memory>
#include <span>

#include "server/engine/engine.h"

namespace reelgym {

std::unique_ptr<Stepper> MakeSimdStepper(const Environments& envs);

// Writes each of `rows`, which are [envs, N + 1], with a flag for each reel after it.
void WriteRowsWithFlags(const int32_t* rows, std::span<const ReelSet> busy, RowShape shape,
                        int32_t* out);

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_STEP_KERNEL_H_
