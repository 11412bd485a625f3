// The engines under test.
#ifndef REELGYM_TESTS_CONFORMANCE_ENGINES_H_
#define REELGYM_TESTS_CONFORMANCE_ENGINES_H_

#include <dlfcn.h>

#include <filesystem>
#include <vector>

#include "server/engine/cuda/cuda_engine.h"
#include "tests/support/problems.h"

namespace reelgym::testing {

// On the stand-in for a GPU, or with $REELGYM_TEST_GPU on a real one.
inline const Engine& CudaEngine() {
  static const Engine* const kEngine = [] {
    const auto programs = std::filesystem::read_symlink("/proc/self/exe").parent_path();
    if (std::getenv("REELGYM_TEST_GPU") == nullptr)
      dlopen((programs / "../stand-in/libcuda.so.1").c_str(), RTLD_NOW);
    return cuda::MakeEngine(*cuda::Gpu::Open(0).value()).release();
  }();
  return *kEngine;
}

// `plain` is the last.
inline std::vector<const Engine*> AllEngines() {
  std::vector<const Engine*> all = {&CudaEngine()};
  all.insert(all.end(), Engines().begin(), Engines().end());
  return all;
}

// Runs a test on every SIMD target, if they can make a difference to the engine.
void OnEveryTargetOf(const Engine& engine, const auto& test) {
  &engine == &CudaEngine() ? test("cuda") : OnEverySimdTarget(test);
}

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_CONFORMANCE_ENGINES_H_
