// The threads that all heavy work shares, and the GPU if there is one.
#ifndef REELGYM_SERVER_CALLS_COMPUTE_H_
#define REELGYM_SERVER_CALLS_COMPUTE_H_

#include <tbb/global_control.h>
#include <tbb/task_arena.h>

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/cleanup/cleanup.h"
#include "server/engine/engine.h"
#include "server/model/cancellation.h"

namespace reelgym {

// Keeps rollouts and solving to a number of threads. Environment steps run outside it, on their
// streams' own threads, so they never queue behind a labelling job. Thread-safe.
class Compute {
 public:
  // Runs a piece of work to its end, inside a TBB arena.
  using Executor = std::function<void(const std::function<void()>& work)>;

  explicit Compute(int threads)
      : threads_(threads),
        parallelism_(tbb::global_control::max_allowed_parallelism, threads),
        arena_(threads),
        free_(threads) {}

  int threads() const { return threads_; }

  // For a process in which the arena's threads must not outlive their work. Set it before any
  // `Run`.
  void set_executor(Executor executor) { executor_ = std::move(executor); }

  // Set it before any work. `warn` hears once of each kind of work that stays on the CPU.
  void set_device(std::unique_ptr<const Engine> device,
                  std::function<void(const std::string&)> warn) {
    device_ = std::move(device);
    warn_ = std::move(warn);
  }
  const Engine& EngineFor(const Work& work) {
    if (device_ == nullptr) return reelgym::EngineFor(work);
    const absl::Status taken = device_->Takes(work);
    if (taken.ok()) return *device_;
    const std::lock_guard lock(mutex_);
    const auto [reason, is_new] = warned_.emplace(taken.message());
    if (is_new) warn_(*reason + ", so that runs on the CPU");
    return reelgym::EngineFor(work);
  }

  // Waits for a turn, unless cancelled, and returns `work()`: a Status or a StatusOr.
  template <typename Work>
  auto Run(const Cancellation& cancellation, const Work& work) -> decltype(work()) {
    while (!TakeTurn()) {
      if (cancellation.Requested()) return cancellation.status();
    }
    const absl::Cleanup give_back = [this] {
      const std::lock_guard lock(mutex_);
      ++free_;
      given_back_.notify_one();
    };
    std::optional<decltype(work())> result;
    executor_([&] { result.emplace(work()); });
    return *std::move(result);
  }

 private:
  bool TakeTurn() {
    std::unique_lock lock(mutex_);
    if (!given_back_.wait_for(lock, std::chrono::milliseconds(100), [this] { return free_ > 0; }))
      return false;
    --free_;
    return true;
  }

  const int threads_;
  tbb::global_control parallelism_;
  tbb::task_arena arena_;
  Executor executor_ = [this](const std::function<void()>& work) { arena_.execute(work); };
  std::unique_ptr<const Engine> device_;
  std::function<void(const std::string&)> warn_;
  std::mutex mutex_;
  std::set<std::string> warned_ ABSL_GUARDED_BY(mutex_);
  std::condition_variable given_back_;
  int free_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_COMPUTE_H_
