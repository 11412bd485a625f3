#include "training/nets/backend.h"

#include <ATen/ATen.h>
#include <ATen/Parallel.h>
#include <dlfcn.h>
#include <malloc.h>

#include "support/cgroups.h"
#include "training/nets/kernels.h"

namespace reelgym::training {

std::string StartBackend(const Backend& backend) {
  at::set_num_threads(1);
  // The backward pass of a default network has no more parts than this.
  constexpr int kMostThreads = 8;
  SetKernelThreads(std::min(AvailableCores() / (backend.shares_cores ? 4 : 1), kMostThreads));
  // A LibTorch that is built on OpenBLAS does not pass that on.
  if (void* set_threads = dlsym(RTLD_DEFAULT, "openblas_set_num_threads")) {
    reinterpret_cast<void (*)(int)>(set_threads)(1);
  }
  // The moments of weights that get no gradient decay into denormals, which are very slow.
  at::globalContext().setFlushDenormal(true);
  // Each step frees and allocates the same gradients. Do not hand them back to the kernel.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 128 << 20);
  try {
    at::ones({1}, at::Device(backend.device)).cpu();
  } catch (const c10::Error& error) {
    const bool is_unbuilt = error.msg().starts_with("Could not run");
    return is_unbuilt ? "this LibTorch was built without it"
                      : error.msg().substr(0, error.msg().find('\n'));
  }
  return "";
}

}  // namespace reelgym::training
