// All that runs on a GPU. Without nvcc it builds for the tests' stand-in for one.
#include "server/engine/cuda/kernels.h"

#include "server/engine/cuda/driver.h"

#ifdef __CUDACC__
#include <cuda.h>
#endif

namespace reelgym::cuda {

#ifdef __CUDACC__

#define REELGYM_DEFINE(name, ...)                                      \
  extern "C" __global__ void __launch_bounds__(kMostThreads, 1)        \
      name(const __grid_constant__ __VA_ARGS__ kernel) {               \
    const size_t part = size_t{blockIdx.x} * blockDim.x + threadIdx.x; \
    if (part < kernel.size()) kernel.Run(part);                        \
  }

template <typename... Ours, typename... Theirs>
constexpr bool PassAlike(int (*)(Ours...), CUresult (*)(Theirs...)) {
  return ((sizeof(Ours) == sizeof(Theirs)) && ...);
}
#define REELGYM_COMPARE(name, ...) \
  static_assert(PassAlike((int (*)(__VA_ARGS__)) nullptr, (decltype(&name))nullptr));
REELGYM_DRIVER_CALLS(REELGYM_COMPARE)
static_assert(sizeof(PoolProperties) == sizeof(CUmemPoolProps) &&
              offsetof(PoolProperties, device) == offsetof(CUmemPoolProps, location.id) &&
              PoolProperties().is_pinned == CU_MEM_ALLOCATION_TYPE_PINNED &&
              PoolProperties().is_on_device == CU_MEM_LOCATION_TYPE_DEVICE);
static_assert(kOutOfMemory == CUDA_ERROR_OUT_OF_MEMORY && kNotReady == CUDA_ERROR_NOT_READY &&
              kReleaseThreshold == CU_MEMPOOL_ATTR_RELEASE_THRESHOLD &&
              kNonBlocking == CU_STREAM_NON_BLOCKING &&
              kParameterBuffer == CU_LAUNCH_PARAM_BUFFER_POINTER_AS_INT &&
              kParameterBytes == CU_LAUNCH_PARAM_BUFFER_SIZE_AS_INT);

#else

#define REELGYM_DEFINE(name, ...)                                 \
  extern "C" void name(const void* given, size_t part) {          \
    const auto& kernel = *static_cast<const __VA_ARGS__*>(given); \
    if (part < kernel.size()) kernel.Run(part);                   \
  }

#endif

REELGYM_KERNELS(REELGYM_DEFINE)

}  // namespace reelgym::cuda
