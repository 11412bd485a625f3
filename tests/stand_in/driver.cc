// libcuda.so.1 for a machine without a GPU: the calls of driver.h, on the CPU.
//
// It refuses what a GPU would get wrong and the CPU would not notice: a copy outside an allocation,
// a call without a context, and a kernel that is given an array of the host. New memory holds junk,
// kernels run apart from their caller, and their threads run last to first.
//
// $REELGYM_STAND_IN_MIB limits its memory. With $REELGYM_STAND_IN_FAULTY, copies back are wrong.
#include "server/engine/cuda/driver.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <future>
#include <map>
#include <mutex>
#include <vector>

namespace {

namespace cuda = reelgym::cuda;

constexpr int kInvalidValue = 1;
constexpr int kInvalidDevice = 101;
constexpr int kNoContext = 201;
constexpr int kNotFound = 500;
constexpr int kIllegalAddress = 700;

std::mutex mutex;
// Never destroyed, since arrays may be freed as the process ends.
auto& allocations = *new std::map<uintptr_t, size_t>;
size_t allocated = 0;
auto& default_stream = *new std::shared_future<void>;
thread_local std::shared_future<void> thread_stream;
thread_local int contexts = 0;

bool IsOnDevice(uintptr_t first, size_t bytes) {
  const std::lock_guard lock(mutex);
  auto after = allocations.upper_bound(first);
  if (after == allocations.begin()) return false;
  --after;
  return first + bytes <= after->first + after->second;
}
bool IsOnDevice(const void* first, size_t bytes) {
  return IsOnDevice(reinterpret_cast<uintptr_t>(first), bytes);
}

// A span is an address and a count.
bool HasSpanOfHost(const std::vector<uintptr_t>& words) {
  const uintptr_t page = getpagesize();
  for (size_t i = 0; i + 1 < words.size(); ++i) {
    if (words[i + 1] == 0 || words[i + 1] >> 32 != 0 || words[i] >> 36 == 0) continue;
    // A small number, and padding that once held half of an address.
    if (static_cast<uint32_t>(words[i]) < 1 << 20) continue;
    unsigned char ignored = 0;
    if (!IsOnDevice(words[i], 1) &&
        mincore(reinterpret_cast<void*>(words[i] / page * page), 1, &ignored) == 0)
      return true;
  }
  return false;
}

// The stream's latest kernel, which may be replaced.
std::shared_future<void> Latest(void* stream, const std::shared_future<void>* next = nullptr) {
  if (reinterpret_cast<uintptr_t>(stream) > cuda::kThreadStream) return {};
  const std::lock_guard lock(mutex);
  auto& latest =
      reinterpret_cast<uintptr_t>(stream) == cuda::kThreadStream ? thread_stream : default_stream;
  if (next != nullptr) latest = *next;
  return latest;
}

}  // namespace

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define REELGYM_EXPORT(name, ...) extern "C" int name(__VA_ARGS__);
REELGYM_DRIVER_CALLS(REELGYM_EXPORT)

int cuInit(unsigned /*flags*/) { return 0; }
int cuGetErrorString(int error, const char** text) {
  *text = error == cuda::kOutOfMemory ? "out of memory"
          : error == kInvalidDevice   ? "invalid device ordinal"
          : error == kIllegalAddress  ? "a kernel was given an array of the host"
                                      : "the stand-in refuses the call";
  return 0;
}
int cuDeviceGet(int* device, int number) { return (*device = number) == 0 ? 0 : kInvalidDevice; }
int cuDeviceGetName(char* name, int room, int /*device*/) {
  std::strncpy(name, "a stand-in", room);
  return 0;
}
int cuDevicePrimaryCtxRetain(void** context, int /*device*/) {
  *context = &mutex;
  return 0;
}
int cuCtxPushCurrent_v2(void* context) {
  if (context != &mutex) return kNoContext;
  ++contexts;
  return 0;
}
int cuCtxPopCurrent_v2(void** /*context*/) { return contexts-- > 0 ? 0 : kNoContext; }
int cuCtxSynchronize() { return cuStreamSynchronize(nullptr); }
int cuModuleLoadData(void** module, const void* /*image*/) {
  *module = dlopen("libcuda.so.1", RTLD_NOW | RTLD_NOLOAD);
  return contexts > 0 ? 0 : kNoContext;
}
int cuModuleGetFunction(void** kernel, void* module, const char* name) {
  return (*kernel = dlsym(module, name)) != nullptr ? 0 : kNotFound;
}
int cuMemPoolCreate(void** /*pool*/, const cuda::PoolProperties* /*properties*/) { return 0; }
int cuMemPoolSetAttribute(void* /*pool*/, int /*attribute*/, void* /*value*/) { return 0; }
int cuStreamCreate(void** stream, unsigned /*flags*/) {
  *stream = &allocated;
  return 0;
}

int cuStreamQuery(void* stream) {
  const std::shared_future<void> latest = Latest(stream);
  const bool is_done =
      !latest.valid() || latest.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  return is_done ? 0 : cuda::kNotReady;
}
int cuStreamSynchronize(void* stream) {
  if (const std::shared_future<void> latest = Latest(stream); latest.valid()) latest.wait();
  return contexts > 0 ? 0 : kNoContext;
}

int cuMemAllocFromPoolAsync(void** memory, size_t bytes, void* /*pool*/, void* /*stream*/) {
  if (contexts == 0) return kNoContext;
  const char* limit = std::getenv("REELGYM_STAND_IN_MIB");
  const std::lock_guard lock(mutex);
  if (limit != nullptr && allocated + bytes > std::strtoul(limit, nullptr, 10) << 20)
    return cuda::kOutOfMemory;
  if (bytes == 0 || posix_memalign(memory, 256, bytes) != 0) return kInvalidValue;
  std::memset(*memory, 0xA5, bytes);
  allocated += allocations[reinterpret_cast<uintptr_t>(*memory)] = bytes;
  return 0;
}
int cuMemFreeAsync(void* memory, void* stream) {
  if (cuStreamSynchronize(stream) != 0) std::abort();
  const std::lock_guard lock(mutex);
  allocated -= allocations.at(reinterpret_cast<uintptr_t>(memory));
  allocations.erase(reinterpret_cast<uintptr_t>(memory));
  std::free(memory);
  return 0;
}

int cuMemcpyHtoDAsync_v2(void* to, const void* from, size_t bytes, void* stream) {
  if (!IsOnDevice(to, bytes) || IsOnDevice(from, 1)) return kInvalidValue;
  const int error = cuStreamSynchronize(stream);
  std::memcpy(to, from, bytes);
  return error;
}
int cuMemcpyDtoHAsync_v2(void* to, const void* from, size_t bytes, void* stream) {
  if (!IsOnDevice(from, bytes) || IsOnDevice(to, 1)) return kInvalidValue;
  const int error = cuStreamSynchronize(stream);
  std::memcpy(to, from, bytes);
  if (std::getenv("REELGYM_STAND_IN_FAULTY") != nullptr && bytes > 4) ++*static_cast<char*>(to);
  return error;
}

int cuLaunchKernel(void* kernel, unsigned blocks, unsigned /*y*/, unsigned /*z*/, unsigned threads,
                   unsigned /*y*/, unsigned /*z*/, unsigned /*shared_bytes*/, void* stream,
                   void** /*parameters*/, void** extra) {
  if (contexts == 0) return kNoContext;
  if (blocks == 0 || reinterpret_cast<uintptr_t>(extra[0]) != cuda::kParameterBuffer ||
      reinterpret_cast<uintptr_t>(extra[2]) != cuda::kParameterBytes || extra[4] != nullptr)
    return kInvalidValue;
  const size_t bytes = *static_cast<size_t*>(extra[3]);
  std::vector<uintptr_t> words(bytes / sizeof(uintptr_t));
  std::memcpy(words.data(), extra[1], bytes);
  if (HasSpanOfHost(words)) return kIllegalAddress;
  cuStreamSynchronize(stream);
  const std::shared_future<void> launched = std::async(std::launch::async, [=] {
    for (size_t part = size_t{blocks} * threads; part-- > 0;)
      reinterpret_cast<void (*)(const void*, size_t)>(kernel)(words.data(), part);
  });
  Latest(stream, &launched);
  return 0;
}
