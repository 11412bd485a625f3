// A *kernel* is a view whose `Run` does one of `size()` parts, on a GPU thread of its own.
#ifndef REELGYM_SERVER_ENGINE_CUDA_KERNELS_H_
#define REELGYM_SERVER_ENGINE_CUDA_KERNELS_H_

#include "server/engine/chain/tasks.h"
#include "server/engine/cuda/step_kernels.h"
#include "server/policy/baselines.h"
#include "server/policy/look_ahead.h"

namespace reelgym::cuda {

// In a block. So few leave each thread all of its registers.
inline constexpr unsigned kMostThreads = 128;

template <typename Task, typename Scorer>
struct Chains {
  constexpr size_t size() const { return parts; }
  constexpr void Run(size_t part) const { task.Run(tables, scorer, part, *this); }
  constexpr bool Requested() const {
    return !stop.empty() && *static_cast<const volatile int32_t*>(stop.data()) != 0;
  }
  auto arrays() { return std::tie(task, tables, scorer, stop); }

  Task task;
  Tables tables;
  Scorer scorer;
  // One number, which the host sets to cancel.
  std::span<const int32_t> stop;
  size_t parts = task.size();
};

// Calls `KERNEL(name, type)` for each that there is.
#define REELGYM_KERNELS(KERNEL)                                      \
  KERNEL(Observe, Observing)                                         \
  KERNEL(CheckActions, Checking)                                     \
  KERNEL(Step, Stepping)                                             \
  KERNEL(DecideByBaseline, Chains<Deciding, BaselineScorer>)         \
  KERNEL(DecideByNetwork, Chains<Deciding, AfterstateScorer>)        \
  KERNEL(DecideInWindow, Chains<Deciding, WindowScorer>)             \
  KERNEL(DecideAhead, Chains<Deciding, LookAheadScorer>)             \
  KERNEL(DecideAheadInWindow, Chains<Deciding, WindowLookAhead>)     \
  KERNEL(EvaluateBaseline, Chains<Evaluating, BaselineScorer>)       \
  KERNEL(EvaluateNetwork, Chains<Evaluating, AfterstateScorer>)      \
  KERNEL(EvaluateInWindow, Chains<Evaluating, WindowScorer>)         \
  KERNEL(EvaluateAhead, Chains<Evaluating, LookAheadScorer>)         \
  KERNEL(EvaluateAheadInWindow, Chains<Evaluating, WindowLookAhead>) \
  KERNEL(LabelByBaseline, Chains<Labelling, BaselineScorer>)         \
  KERNEL(LabelByNetwork, Chains<Labelling, AfterstateScorer>)        \
  KERNEL(LabelInWindow, Chains<Labelling, WindowScorer>)             \
  KERNEL(BackUp, Chains<BackingUp, AfterstateScorer>)                \
  KERNEL(BackUpInWindow, Chains<BackingUp, WindowScorer>)

#define REELGYM_NAME(name, ...)                             \
  static_assert(std::is_trivially_copyable_v<__VA_ARGS__>); \
  constexpr const char* NameOf(const __VA_ARGS__& /*kernel*/) { return #name; }
REELGYM_KERNELS(REELGYM_NAME)

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_KERNELS_H_
