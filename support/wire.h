// What both ends of a connection must agree on, and the one place that converts statuses.
#ifndef REELGYM_SUPPORT_WIRE_H_
#define REELGYM_SUPPORT_WIRE_H_

#include <arpa/inet.h>
#include <google/protobuf/stubs/common.h>
#include <grpc/grpc.h>
#include <grpcpp/support/status.h>
#include <grpcpp/version_info.h>

#include <mutex>
#include <string>
#include <string_view>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "absl/synchronization/mutex.h"
#include "support/status.h"

// Each library had a logger of its own, before it moved to Abseil's.
#if GRPC_CPP_VERSION_MAJOR == 1 && GRPC_CPP_VERSION_MINOR < 65
#include <grpc/support/log.h>
#define REELGYM_GRPC_HAS_LOGGER
#endif
#if GOOGLE_PROTOBUF_VERSION < 4022000
#include <google/protobuf/stubs/logging.h>
#define REELGYM_PROTOBUF_HAS_LOGGER
#endif
#if !defined(REELGYM_GRPC_HAS_LOGGER) || !defined(REELGYM_PROTOBUF_HAS_LOGGER)
#include "absl/log/globals.h"
#include "absl/log/initialize.h"
#include "absl/log/log_sink_registry.h"
#define REELGYM_ABSEIL_HAS_LOGGER
#endif

namespace reelgym {

inline constexpr int kMaxMessageBytes = 128 << 20;
// Every server takes a request of this size. A larger one needs `Reserve`.
inline constexpr size_t kUnreservedBytes = 1 << 20;

// Has the server's `v1::Revision`, in every call's trailing metadata and before a response.
inline constexpr const char* kRevisionKey = "reelgym-revision";

// Each end pings a peer that has been quiet this long, and gives it up if it stays quiet as long
// again. That is how a frozen peer is noticed.
inline constexpr int kKeepaliveMs = 10'000;
// Newer releases of gRPC wait this long for a ping's answer, whatever the keepalive timeout is.
inline constexpr const char* kPingTimeoutArgument = "grpc.http2.ping_timeout_ms";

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

// Takes a line that gRPC or Protobuf logs. Only gRPC's errors count as errors: Protobuf's are about
// messages that do not parse, which their sender is told.
using LibraryLog = void (*)(std::string_view library, bool is_error, std::string_view message);

// Sends those lines to `log` and not to standard error, or drops them if it is null. For a program
// to call before it starts threads.
inline void RouteLibraryLogs(LibraryLog log) {
  static LibraryLog current;
  current = log != nullptr ? log : [](std::string_view, bool, std::string_view) {};
#ifdef REELGYM_GRPC_HAS_LOGGER
  gpr_set_log_function([](gpr_log_func_args* args) {
    current("grpc", args->severity == GPR_LOG_SEVERITY_ERROR, args->message);
  });
#endif
#ifdef REELGYM_PROTOBUF_HAS_LOGGER
  google::protobuf::SetLogHandler(
      [](google::protobuf::LogLevel, const char*, int, const std::string& message) {
        current("protobuf", false, message);
      });
#endif
#ifdef REELGYM_ABSEIL_HAS_LOGGER
  struct Sink final : absl::LogSink {
    void Send(const absl::LogEntry& entry) override {
      const bool is_protobuf = absl::StrContains(entry.source_filename(), "google/protobuf/");
      current(is_protobuf ? "protobuf" : "grpc",
              !is_protobuf && entry.log_severity() >= absl::LogSeverity::kError,
              std::string(entry.text_message()));
    }
  };
  static std::once_flag once;
  std::call_once(once, [] {
    absl::InitializeLog();
    absl::SetStderrThreshold(absl::LogSeverityAtLeast::kFatal);
    absl::AddLogSink(new Sink);
  });
#endif
}

inline bool IsSocket(const std::string& address) { return absl::StartsWith(address, "unix:"); }

// Whether the host, with a port or without, is one that only this machine can reach.
inline bool IsLoopback(const std::string& address) {
  const auto is_host = [](const std::string& host) {
    in_addr ip = {};
    if (inet_pton(AF_INET, host.c_str(), &ip) == 1) return ntohl(ip.s_addr) >> 24 == 127;
    return absl::EqualsIgnoreCase(host, "localhost") || host == "[::1]";
  };
  return address == "::1" || is_host(address) || is_host(address.substr(0, address.rfind(':')));
}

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
