#include "server/engine/cuda/gpu.h"

#include <dlfcn.h>

#include <map>
#include <mutex>
#include <thread>

#include "server/engine/cuda/kernels.h"
#include "support/status.h"

// What nvcc made of kernels.cu, if anything. CMake writes it.
extern "C" const unsigned long long kReelgymKernels[];

namespace reelgym::cuda {
namespace {

// The driver's calls, once `LoadDriver` has succeeded.
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define REELGYM_DECLARE(name, ...) int (*name)(__VA_ARGS__);
REELGYM_DRIVER_CALLS(REELGYM_DECLARE)

absl::Status Check(int error, const char* what) {
  if (error == 0) return absl::OkStatus();
  const char* text = nullptr;
  cuGetErrorString(error, &text);
  return {
      error == kOutOfMemory ? absl::StatusCode::kResourceExhausted : absl::StatusCode::kInternal,
      absl::StrCat(what, ": ", text == nullptr ? "unknown error" : text)};
}

absl::Status LoadDriver() {
  void* library = dlopen("libcuda.so.1", RTLD_NOW);
  if (library == nullptr) return BadInput("there is no NVIDIA driver here (", dlerror(), ")");
#define REELGYM_FIND(name, ...)                                   \
  name = reinterpret_cast<decltype(name)>(dlsym(library, #name)); \
  if (name == nullptr) return BadInput("the NVIDIA driver is too old: it lacks " #name);
  REELGYM_DRIVER_CALLS(REELGYM_FIND)
  return Check(cuInit(0), "the NVIDIA driver cannot start");
}

absl::Status Prepare(Gpu& gpu) {
  static const absl::Status kDriver = LoadDriver();
  RETURN_IF_ERROR(kDriver);
  int device = 0;
  RETURN_IF_ERROR(Check(cuDeviceGet(&device, gpu.number), "there is no such GPU"));
  std::array<char, 256> name = {};
  cuDeviceGetName(name.data(), name.size() - 1, device);
  gpu.name = name.data();
  RETURN_IF_ERROR(
      Check(cuDevicePrimaryCtxRetain(&gpu.context, device), "the GPU cannot be opened"));
  const Queue current(gpu, kThreadStream);
  RETURN_IF_ERROR(current.status());
  const absl::Status loaded =
      Check(cuModuleLoadData(&gpu.module, kReelgymKernels),
            "the kernels, which need compute capability 8.0 and driver 580 or later, do not load");
  if (!loaded.ok() && kReelgymKernels[0] == 0)
    return BadInput("this reelgym was built without nvcc, and so has no code for a GPU");
  RETURN_IF_ERROR(loaded);
  const PoolProperties properties = {.device = device};
  RETURN_IF_ERROR(Check(cuMemPoolCreate(&gpu.pool, &properties), "the GPU has no memory pools"));
  // Or each wait would hand the pool's memory back to the system.
  uint64_t kept = 512 << 20;
  cuMemPoolSetAttribute(gpu.pool, kReleaseThreshold, &kept);
  return Check(cuStreamCreate(&gpu.side_stream, kNonBlocking), "the GPU gives no stream");
}

}  // namespace

absl::StatusOr<const Gpu*> Gpu::Open(int number) {
  static std::mutex mutex;
  static auto* const opened = new std::map<int, Gpu>;
  const std::lock_guard lock(mutex);
  if (!opened->contains(number)) {
    Gpu gpu = {number};
    if (const absl::Status status = Prepare(gpu); !status.ok()) return BadInput(status.message());
    opened->emplace(number, std::move(gpu));
  }
  return &opened->at(number);
}

void Block::LendTo(uintptr_t stream) {
  // A thread's own stream may be another by the time that this is freed.
  stream_ = stream == kThreadStream || (is_lent_ && stream != stream_) ? 0 : stream;
  is_lent_ = true;
}

Block::~Block() {
  if (data_ == nullptr) return;
  const Queue current(gpu_, stream_);
  if (stream_ == 0) cuCtxSynchronize();
  cuMemFreeAsync(data_, reinterpret_cast<void*>(stream_));
}

Queue::Queue(const Gpu& gpu, uintptr_t stream)
    : gpu_(gpu),
      stream_(reinterpret_cast<void*>(stream)),
      status_(Check(cuCtxPushCurrent_v2(gpu.context), "the GPU cannot be used, as after a fork")),
      has_context_(status_.ok()) {}

Queue::~Queue() {
  void* ignored = nullptr;
  if (has_context_) cuCtxPopCurrent_v2(&ignored);
}

void Queue::Note(int error, const char* what) { status_.Update(Check(error, what)); }

std::unique_ptr<Block> Queue::Allocate(size_t bytes) {
  void* data = nullptr;
  const int error = status_.ok() ? cuMemAllocFromPoolAsync(&data, bytes, gpu_.pool, stream_) : 0;
  if (error != 0)
    Note(error, absl::StrCat("the GPU cannot spare ", (bytes >> 20) + 1, " MiB").c_str());
  return std::make_unique<Block>(gpu_, error == 0 ? data : nullptr,
                                 reinterpret_cast<uintptr_t>(stream_));
}

void Queue::Send(void* to, const void* from, size_t bytes) {
  if (status_.ok())
    Note(cuMemcpyHtoDAsync_v2(to, from, bytes, stream_), "a copy to the GPU failed");
}

void Queue::Fetch(void* to, const void* from, size_t bytes) {
  if (status_.ok()) Note(cuMemcpyDtoHAsync_v2(to, from, bytes, stream_), "the GPU failed");
}

void Queue::Launch(const char* name, const void* kernel, size_t bytes, size_t threads) {
  void* function = nullptr;
  if (status_.ok()) Note(cuModuleGetFunction(&function, gpu_.module, name), name);
  if (!status_.ok() || threads == 0) return;
  // Few threads are spread over all of the GPU, a warp to a block.
  const unsigned each = threads < 1 << 16 ? 32 : kMostThreads;
  std::array<void*, 5> extra = {reinterpret_cast<void*>(kParameterBuffer),
                                const_cast<void*>(kernel), reinterpret_cast<void*>(kParameterBytes),
                                &bytes, nullptr};
  Note(cuLaunchKernel(function, (threads + each - 1) / each, 1, 1, each, 1, 1, 0, stream_, nullptr,
                      extra.data()),
       "the GPU cannot start a kernel");
}

void Queue::Await(const Cancellation& cancellation, int32_t* stop) {
  using std::chrono::microseconds;
  for (microseconds pause(20); status_.ok() && cuStreamQuery(stream_) == kNotReady;
       pause = std::min(pause * 5 / 4, microseconds(2000))) {
    if (cancellation.Requested()) {
      // This may overtake the copy that cleared it, and so is sent until the kernel ends.
      constexpr int32_t kStop = 1;
      cuMemcpyHtoDAsync_v2(stop, &kStop, sizeof(kStop), gpu_.side_stream);
      cuStreamSynchronize(gpu_.side_stream);
    }
    std::this_thread::sleep_for(pause);
  }
}

absl::Status Queue::Finish() {
  if (has_context_) Note(cuStreamSynchronize(stream_), "the GPU failed");
  return status_;
}

}  // namespace reelgym::cuda
