// A GPU: its memory, and launches on it.
#ifndef REELGYM_SERVER_ENGINE_CUDA_GPU_H_
#define REELGYM_SERVER_ENGINE_CUDA_GPU_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/engine/cuda/driver.h"
#include "server/model/cancellation.h"

namespace reelgym::cuda {

// Thread-safe, and never destroyed. It shares the context that PyTorch and JAX use.
struct Gpu {
  // InvalidArgument, with the cause, if it cannot be used.
  static absl::StatusOr<const Gpu*> Open(int number);

  int number;
  std::string name = {};
  void* context = nullptr;
  void* module = nullptr;
  void* pool = nullptr;
  // Not ordered with any other, so that it can stop a kernel.
  void* side_stream = nullptr;
};

// Memory on a GPU.
class Block {
 public:
  Block(const Gpu& gpu, void* data, uintptr_t stream) : gpu_(gpu), data_(data), stream_(stream) {}
  Block(const Block&) = delete;
  ~Block();

  const Gpu& gpu() const { return gpu_; }
  template <typename T>
  T* As() const {
    return static_cast<T*>(data_);
  }
  // It will be freed after the work on that stream, which must outlive it. 0 stands for any.
  void LendTo(uintptr_t stream);

 private:
  const Gpu& gpu_;
  void* data_;
  uintptr_t stream_;
  bool is_lent_ = false;
};

// One thread's work on one stream, in order. After a failure it does nothing more.
class Queue {
 public:
  Queue(const Gpu& gpu, uintptr_t stream);
  Queue(const Queue&) = delete;
  ~Queue();

  // Its data is null after a failure.
  std::unique_ptr<Block> Allocate(size_t bytes);
  // `from` may change as soon as this returns.
  void Send(void* to, const void* from, size_t bytes);
  void Fetch(void* to, const void* from, size_t bytes);
  // Of a kernel in kernels.h.
  template <typename Kernel>
  void Launch(const Kernel& kernel) {
    Launch(NameOf(kernel), &kernel, sizeof(kernel), kernel.size());
  }
  // Waits for a long kernel. Once cancelled, it sets `stop`, which is on the GPU, to 1.
  void Await(const Cancellation& cancellation, int32_t* stop);
  // Waits for all. ResourceExhausted if memory ran out.
  absl::Status Finish();

  const absl::Status& status() const { return status_; }

 private:
  void Launch(const char* name, const void* kernel, size_t bytes, size_t threads);
  void Note(int error, const char* what);

  const Gpu& gpu_;
  void* stream_;
  absl::Status status_;
  bool has_context_;
};

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_GPU_H_
