// What both ends of a connection must agree on, and the one place that converts statuses.
#ifndef REELGYM_SUPPORT_WIRE_H_
#define REELGYM_SUPPORT_WIRE_H_

#include <grpc/grpc.h>
#include <grpcpp/support/status.h>

#include <mutex>
#include <string>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "absl/synchronization/mutex.h"
#include "support/status.h"

namespace reelgym {

inline constexpr int kMaxMessageBytes = 128 << 20;

// Each end pings a peer that has been quiet this long, and gives it up if it stays quiet as long
// again. That is how a frozen peer is noticed.
inline constexpr int kKeepaliveMs = 10'000;

// For the whole process, before it first uses gRPC.
inline void SetUpGrpc() {
  static std::once_flag once;
  std::call_once(once, [] {
    // Debian builds Abseil with this debugging aid on. It puts one global lock into each of gRPC's.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    // gRPC would otherwise shut down with its last object, and after a large write that waits up to
    // ten seconds for a poller.
    grpc_init();
  });
}

inline bool IsSocket(const std::string& address) { return absl::StartsWith(address, "unix:"); }

struct HostAndPort {
  // Without the brackets of an IPv6 address.
  std::string host;
  int port = -1;
};

inline absl::StatusOr<HostAndPort> SplitAddress(const std::string& address) {
  const size_t colon = address.rfind(':');
  HostAndPort parts = {
      std::string(absl::StripSuffix(absl::StripPrefix(address.substr(0, colon), "["), "]"))};
  if (colon == std::string::npos || parts.host.empty() || absl::StrContains(parts.host, "/") ||
      !absl::SimpleAtoi(address.substr(colon + 1), &parts.port) || parts.port < 0 ||
      parts.port > 65535) {
    return BadInput("an address is HOST:PORT, not '", address, "'");
  }
  return parts;
}

// The two libraries number their codes alike.
inline grpc::Status ToGrpc(const absl::Status& status) {
  return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
}
inline absl::Status FromGrpc(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_WIRE_H_
