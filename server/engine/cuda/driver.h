// The part of NVIDIA's driver that the engine calls. It is loaded as the program runs, so building
// needs none of CUDA. kernels.cu holds these declarations against cuda.h.
#ifndef REELGYM_SERVER_ENGINE_CUDA_DRIVER_H_
#define REELGYM_SERVER_ENGINE_CUDA_DRIVER_H_

#include <array>
#include <cstddef>
#include <cstdint>

// Each returns 0 or an error. Handles and the GPU's addresses are plain pointers here.
#define REELGYM_DRIVER_CALLS(CALL)                                                          \
  CALL(cuInit, unsigned flags)                                                              \
  CALL(cuGetErrorString, int error, const char** text)                                      \
  CALL(cuDeviceGet, int* device, int number)                                                \
  CALL(cuDeviceGetName, char* name, int room, int device)                                   \
  CALL(cuDevicePrimaryCtxRetain, void** context, int device)                                \
  CALL(cuCtxPushCurrent_v2, void* context)                                                  \
  CALL(cuCtxPopCurrent_v2, void** context)                                                  \
  CALL(cuCtxSynchronize, void)                                                              \
  CALL(cuModuleLoadData, void** module, const void* image)                                  \
  CALL(cuModuleGetFunction, void** kernel, void* module, const char* name)                  \
  CALL(cuMemPoolCreate, void** pool, const reelgym::cuda::PoolProperties* properties)       \
  CALL(cuMemPoolSetAttribute, void* pool, int attribute, void* value)                       \
  CALL(cuMemAllocFromPoolAsync, void** memory, size_t bytes, void* pool, void* stream)      \
  CALL(cuMemFreeAsync, void* memory, void* stream)                                          \
  CALL(cuMemcpyHtoDAsync_v2, void* to, const void* from, size_t bytes, void* stream)        \
  CALL(cuMemcpyDtoHAsync_v2, void* to, const void* from, size_t bytes, void* stream)        \
  CALL(cuStreamCreate, void** stream, unsigned flags)                                       \
  CALL(cuStreamQuery, void* stream)                                                         \
  CALL(cuStreamSynchronize, void* stream)                                                   \
  CALL(cuLaunchKernel, void* kernel, unsigned blocks, unsigned, unsigned, unsigned threads, \
       unsigned, unsigned, unsigned shared_bytes, void* stream, void** parameters, void** extra)

namespace reelgym::cuda {

struct alignas(8) PoolProperties {
  int is_pinned = 1;
  int handle_types = 0;
  int is_on_device = 1;
  int device = 0;
  std::array<char, 72> rest = {};
};

inline constexpr int kOutOfMemory = 2;
inline constexpr int kNotReady = 600;
inline constexpr int kReleaseThreshold = 4;
inline constexpr unsigned kNonBlocking = 1;
// Keys in a launch's `extra`.
inline constexpr uintptr_t kParameterBuffer = 1;
inline constexpr uintptr_t kParameterBytes = 2;
// Streams that always exist, numbered as DLPack does too.
inline constexpr uintptr_t kDefaultStream = 1;
inline constexpr uintptr_t kThreadStream = 2;

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_DRIVER_H_
