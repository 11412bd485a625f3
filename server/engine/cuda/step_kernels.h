// The kernels of environments whose state stays on a GPU.
#ifndef REELGYM_SERVER_ENGINE_CUDA_STEP_KERNELS_H_
#define REELGYM_SERVER_ENGINE_CUDA_STEP_KERNELS_H_

#include "server/engine/chain/environments.h"
#include "server/model/features.h"

namespace reelgym::cuda {

// Where observations go, with a row for each environment. Any may be empty.
struct Observed {
  // Of an observation in grams.
  static constexpr size_t WidthOf(const Environments& envs) {
    return RowShape{.reels = envs.reels, .has_flags = !envs.busy.empty(), .window = envs.window}
        .size();
  }

  constexpr void Write(const Environments& envs, size_t env) const {
    const Dynamics& problem = envs.samplers[envs.ProblemOf(env)].problem();
    const size_t size = envs.RowSize();
    const Observation seen =
        Observations(envs.rows, {.reels = envs.reels, .window = envs.window}, envs.busy)[env];
    if (!features.empty())
      WriteFeatures(problem, seen,
                    features.subspan(env * FeatureCount(problem), FeatureCount(problem)));
    const size_t width = WidthOf(envs);
    for (size_t k = 0; k < width; ++k) {
      const int32_t value = k < size ? envs.Row(env)[k] : Has(seen.busy, k - size);
      if (!grams.empty()) grams[env * width + k] = value;
      if (!float_grams.empty()) float_grams[env * width + k] = static_cast<float>(value);
    }
    if (!fits.empty()) WriteFits(problem, seen, &fits[env * problem.actions()]);
    if (!masks.empty()) WriteMask(problem, seen, &masks[env * problem.actions()]);
    if (!all.empty()) all[env] = 1;
    if (!redirected.empty()) redirected[env] = 0;
  }

  // As `action_mask` in the Python package's shapes.py.
  static constexpr void WriteMask(const Dynamics& problem, const Observation& seen, uint8_t* out) {
    WriteFits(problem, seen, out);
    const size_t reels = seen.reels.size();
    for (int place = 0; place < problem.window(); ++place, out += reels) {
      bool fits_any = false;
      for (size_t n = 0; n < reels; ++n) fits_any |= out[n] != 0 && !Has(seen.busy, n);
      for (size_t n = 0; n < reels; ++n) {
        const bool is_worth = out[n] != 0 || !fits_any || !Fits(seen.reels[n], problem.jobs()[0]);
        out[n] = is_worth && seen.Allows(place * reels + n) ? 1 : 0;
      }
    }
  }

  std::span<int32_t> grams;
  std::span<float> float_grams;
  std::span<float> features;
  std::span<uint8_t> fits;
  std::span<uint8_t> masks;
  std::span<uint8_t> redirected;
  // Ones, for Gymnasium's masks of the rows that have a key.
  std::span<uint8_t> all;
};

struct Observing {
  constexpr size_t size() const { return envs.size; }
  constexpr void Run(size_t env) const { out.Write(envs, env); }

  Environments envs;
  Observed out;
};

// An agent's own array: bytes, or signed numbers of four or eight.
struct Actions {
  constexpr int64_t operator[](size_t env) const {
    const int64_t i = static_cast<int64_t>(env) * stride;
    if (bytes_each == 1) return static_cast<const uint8_t*>(data)[i];
    return bytes_each == 4 ? static_cast<const int32_t*>(data)[i]
                           : static_cast<const int64_t*>(data)[i];
  }

  const void* data;
  size_t count;
  int64_t bytes_each = 1;
  int64_t stride = 1;
};

// Leaves in `fault` one more than the number of some environment whose action is out of range, or
// minus that for one that needs a reset.
struct Checking {
  constexpr size_t size() const { return envs.size; }
  constexpr void Run(size_t env) const {
    const auto number = static_cast<int32_t>(env + 1);
    if (static_cast<uint64_t>(actions[env]) >= envs.reels * envs.window) *fault = number;
    if (needs_resets && envs.StepsLeft(env) == 0) *fault = -number;
  }

  Environments envs;
  Actions actions;
  int32_t* fault;
  bool needs_resets;
};

// Does nothing after a fault. Under same-step resets, `last` gets what came before them.
struct Stepping {
  constexpr size_t size() const { return envs.size; }
  constexpr void Run(size_t env) const {
    if (*fault != 0) return;
    const int64_t left = StepEnvironment(envs, env, static_cast<int>(actions[env]), results);
    terminated[env] = 0;
    const uint8_t redirected = now.redirected.empty() ? 0 : now.redirected[env];
    const bool restarts = resets_at_once && left == 0;
    if (resets_at_once) last.Write(envs, env);
    if (restarts) {
      envs.Restart(env);
      envs.episode_starts[env] = envs.clock + 1;
    }
    now.Write(envs, env);
    // It is about the step, and so belongs to an episode that has ended.
    if (redirected != 0) (restarts ? last : now).redirected[env] = 1;
  }

  Environments envs;
  Actions actions;
  const int32_t* fault;
  bool resets_at_once;
  StepResults results = {};
  std::span<uint8_t> terminated = {};
  Observed now = {};
  Observed last = {};
};

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_STEP_KERNELS_H_
