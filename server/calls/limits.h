// What one server will take on.
#ifndef REELGYM_SERVER_CALLS_LIMITS_H_
#define REELGYM_SERVER_CALLS_LIMITS_H_

#include <algorithm>
#include <cstddef>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/str_format.h"
#include "support/wire.h"

namespace reelgym {

struct Limits {
  // Environment streams, and rollout calls, that may be open at once.
  int streams = 512;
  int calls = 128;
  // Clients that may watch the server's health at once.
  int watchers = 1024;
  // Environments on one stream.
  int envs = 1 << 20;
  // For environments, prepared policies, the solver, parsed requests and responses together.
  size_t memory_bytes = size_t{2} << 30;
  size_t request_bytes = 64 << 20;
  size_t response_bytes = kMaxMessageBytes;
  // Reels scored, or table look-ups by the solver, in one call.
  double work = 2e11;

  // For gRPC's buffers, which hold the requests that are arriving. It is on top of `memory_bytes`.
  size_t BufferBytes() const {
    return std::max({memory_bytes / 4, 4 * request_bytes, size_t{24} << 20});
  }

  absl::Status CheckWork(double needed) const {
    if (needed <= work) return absl::OkStatus();
    return absl::ResourceExhaustedError(absl::StrFormat(
        "the call would score %.3g reels, and the limit is %.3g: split it up", needed, work));
  }

  // OK if `what`, which takes this many bytes, fits a message of at most `limit`.
  static absl::Status CheckMessage(const std::string& what, double bytes, size_t limit) {
    constexpr double kFraming = 1024;
    if (bytes + kFraming <= static_cast<double>(limit)) return absl::OkStatus();
    return absl::ResourceExhaustedError(
        absl::StrFormat("%s would take %.1f MiB, and the limit for a message is %d MiB", what,
                        bytes / (1 << 20), limit >> 20));
  }
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_LIMITS_H_
