// Lets long computations notice that nobody wants their result.
#ifndef REELGYM_SERVER_MODEL_CANCELLATION_H_
#define REELGYM_SERVER_MODEL_CANCELLATION_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>
#include <utility>

#include "absl/status/status.h"

namespace reelgym {

// Thread-safe, and cheap enough to ask every few microseconds: `poll` runs on one thread at a time
// and at most every 20 ms.
class Cancellation {
 public:
  // Never cancelled.
  Cancellation() = default;
  explicit Cancellation(std::function<bool()> poll) : poll_(std::move(poll)) {}

  bool Requested() const {
    if (!poll_ || requested_) return requested_;
    const auto now = std::chrono::steady_clock::now();
    if (now < next_poll_.load(std::memory_order_relaxed)) return false;
    if (const std::unique_lock lock(polling_, std::try_to_lock); lock) {
      next_poll_ = now + std::chrono::milliseconds(20);
      if (poll_()) requested_ = true;
    }
    return requested_;
  }

  // Cancelled if `Requested` has ever said so, in which case results are incomplete.
  absl::Status status() const {
    return requested_ ? absl::CancelledError("the call was cancelled") : absl::OkStatus();
  }

 private:
  std::function<bool()> poll_;
  mutable std::mutex polling_;
  mutable std::atomic<bool> requested_ = false;
  mutable std::atomic<std::chrono::steady_clock::time_point> next_poll_ = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_CANCELLATION_H_
