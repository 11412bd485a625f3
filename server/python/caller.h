// How the server's calls share a process with Python: its lock, its signals and its forks.
//
// A call runs on the Python thread that made it, without the interpreter's lock (the GIL). Python
// runs signal handlers only on its main thread, and only when asked, so that thread asks whenever
// the call polls its cancellation. Parallel work goes to other threads, while the calling thread
// does nothing but ask.
//
// A forked child has only the thread that forked. It would wait for ever on a lock that another
// thread held, and TBB would count on workers that are gone. So TBB's workers end with each piece
// of parallel work, and a fork waits until no other thread is inside a call.
#ifndef REELGYM_SERVER_PYTHON_CALLER_H_
#define REELGYM_SERVER_PYTHON_CALLER_H_

#include <Python.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <optional>

#include "server/calls/host.h"
#include "server/model/cancellation.h"

namespace reelgym::python {

// The one host of this process, with the limits of a server that is given no flags.
Host& ProcessHost();

// Runs calls for one Python thread at a time.
class Caller {
 public:
  Caller() { Rearm(); }

  // Requested once a signal handler has raised an exception during `Run`, and until `Run` ends.
  const Cancellation& cancellation() const { return *cancellation_; }

  // Needs the GIL, and runs `call` without it. Throws what a signal handler raised meanwhile.
  void Run(const std::function<void()>& call);

  // Within `Run`: runs `work` on a thread of its own, and keeps this one free for signals.
  static void RunAside(const std::function<void()>& work);

 private:
  void Rearm();
  void CheckSignals();

  // A cancellation cannot be taken back, so each interruption makes a new one in the same place.
  std::optional<Cancellation> cancellation_;
  std::atomic<bool> interrupted_ = false;
  PyThreadState* thread_ = nullptr;
  std::chrono::steady_clock::time_point next_check_;
};

// For `os.register_at_fork`. Both need the GIL, and the second is for parent and child alike.
void BeforeFork();
void AfterFork();

}  // namespace reelgym::python

#endif  // REELGYM_SERVER_PYTHON_CALLER_H_
