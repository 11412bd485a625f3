// The engine `cuda`: the code of one chain, on a GPU thread each.
#ifndef REELGYM_SERVER_ENGINE_CUDA_CUDA_ENGINE_H_
#define REELGYM_SERVER_ENGINE_CUDA_CUDA_ENGINE_H_

#include <memory>

#include "server/engine/cuda/gpu.h"
#include "server/engine/engine.h"

namespace reelgym::cuda {

// Takes every rule, and the policies that have a scorer. Requests of different threads overlap.
std::unique_ptr<const Engine> MakeEngine(const Gpu& gpu);

// Internal, unless the engine gives the results of `plain` for some small requests. The kernels of
// rollouts make the driver set gigabytes aside for their stacks, so steps are checked apart.
absl::Status CheckSteps(const Engine& engine);
absl::Status CheckRollouts(const Engine& engine);

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_CUDA_ENGINE_H_
