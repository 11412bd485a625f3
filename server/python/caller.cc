#include "server/python/caller.h"

#include <nanobind/nanobind.h>
#include <tbb/global_control.h>
#include <tbb/task_arena.h>
#include <unistd.h>

#include <future>
#include <mutex>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "support/cgroups.h"

namespace reelgym::python {
namespace {

constexpr std::chrono::milliseconds kSignalInterval(20);

// The caller whose `Run` this thread is in. A signal handler can make calls of its own.
thread_local Caller* innermost = nullptr;

// A thread passes the gate before it counts as inside a call. A fork holds the gate shut.
std::mutex gate;
std::atomic<int> threads_inside = 0;

void RetakeGil(PyThreadState* thread) {
  try {
    PyEval_RestoreThread(thread);
  } catch (...) {
    // Before 3.14, an exiting Python ends a daemon thread here by unwinding its stack, which would
    // abort the process at the first destructor. Later ones park the thread, as this does.
    while (true) pause();
  }
}

void RunOnPassingThreads(int threads, const std::function<void()>& work) {
  Caller::RunAside([&] {
    tbb::task_scheduler_handle scheduler{tbb::attach{}};
    // With work under way for another thread this does nothing, and the last to finish joins them.
    const absl::Cleanup join_workers = [&] { tbb::finalize(scheduler, std::nothrow); };
    tbb::task_arena(threads).execute(work);
  });
}

}  // namespace

Host& ProcessHost() {
  // Never destroyed, since a daemon thread may be inside a call when the process exits.
  static Host* const host = [] {
    Limits limits;
    if (const size_t container = ContainerMemoryBytes(); container != 0) {
      limits.memory_bytes = std::min(limits.memory_bytes, container / 2);
    }
    const int threads = AvailableCores();
    auto* made = new Host(limits, threads);
    made->compute().set_executor(std::bind_front(RunOnPassingThreads, threads));
    return made;
  }();
  return *host;
}

void Caller::Rearm() {
  interrupted_ = false;
  cancellation_.emplace([this] {
    if (innermost == this) CheckSignals();
    return interrupted_.load();
  });
}

void Caller::CheckSignals() {
  const auto now = std::chrono::steady_clock::now();
  if (interrupted_ || now < next_check_) return;
  next_check_ = now + kSignalInterval;
  RetakeGil(thread_);
  // The exception stays pending on this thread until `Run` throws it.
  interrupted_ = PyErr_CheckSignals() != 0;
  thread_ = PyEval_SaveThread();
}

void Caller::Run(const std::function<void()>& call) {
  std::exception_ptr failure;
  next_check_ = std::chrono::steady_clock::now() + kSignalInterval;
  thread_ = PyEval_SaveThread();
  Caller* const outer = std::exchange(innermost, this);
  if (outer == nullptr) {
    const std::lock_guard pass(gate);
    ++threads_inside;
  }
  try {
    call();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  if (outer == nullptr) --threads_inside;
  innermost = outer;
  RetakeGil(thread_);

  if (interrupted_) {
    Rearm();
    throw nanobind::python_error();
  }
  if (failure) std::rethrow_exception(failure);
}

void Caller::RunAside(const std::function<void()>& work) {
  std::future<void> done = std::async(std::launch::async, work);
  while (done.wait_for(kSignalInterval) != std::future_status::ready) {
    if (innermost != nullptr) innermost->CheckSignals();
  }
  done.get();
}

void BeforeFork() {
  PyThreadState* const thread = PyEval_SaveThread();
  gate.lock();
  while (threads_inside > (innermost == nullptr ? 0 : 1)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  RetakeGil(thread);
}

void AfterFork() { gate.unlock(); }

}  // namespace reelgym::python
