#include "reelgym/connection.h"

#include <grpcpp/create_channel.h>
#include <netdb.h>

#include <algorithm>
#include <array>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "support/status.h"
#include "support/wire.h"

namespace reelgym::client {
namespace {

constexpr absl::Duration kRefreshInterval = absl::Seconds(3);

// Adds the numeric HOST:PORT of each server that `address` names.
absl::Status Resolve(const std::string& address, std::set<std::string>& endpoints) {
  if (IsSocket(address)) {
    endpoints.insert(address);
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const HostAndPort parts, SplitAddress(address));
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(parts.host.c_str(), nullptr, &hints, &found); error != 0) {
    return absl::UnavailableError(
        absl::StrCat("cannot look up ", parts.host, ": ", gai_strerror(error)));
  }
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    std::array<char, NI_MAXHOST> host = {};
    getnameinfo(entry->ai_addr, entry->ai_addrlen, host.data(), host.size(), nullptr, 0,
                NI_NUMERICHOST);
    const bool is_v6 = entry->ai_family == AF_INET6;
    endpoints.insert(absl::StrCat(is_v6 ? "[" : "", host.data(), is_v6 ? "]:" : ":", parts.port));
  }
  freeaddrinfo(found);
  return absl::OkStatus();
}

// A gRPC target lists addresses of one family, so in a mixed list IPv4 is written as IPv6.
std::string TargetOf(const std::set<std::string>& endpoints) {
  if (IsSocket(*endpoints.begin())) return *endpoints.begin();
  const auto is_v6 = [](const std::string& endpoint) { return endpoint[0] == '['; };
  if (std::ranges::none_of(endpoints, is_v6)) return "ipv4:" + absl::StrJoin(endpoints, ",");
  return "ipv6:" + absl::StrJoin(endpoints, ",", [&](std::string* out, std::string endpoint) {
           if (!is_v6(endpoint)) endpoint.insert(endpoint.rfind(':'), "]").insert(0, "[::ffff:");
           *out += endpoint;
         });
}

std::shared_ptr<grpc::Channel> MakeChannel(const std::string& target,
                                           const ConnectionOptions& options) {
  grpc::ChannelArguments arguments;
  arguments.SetLoadBalancingPolicyName("round_robin");
  arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
  const auto keepalive = static_cast<int>(absl::ToInt64Milliseconds(options.keepalive));
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, keepalive);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, keepalive);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // The first is also the time that an attempt to connect gets.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 5000);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 5000);
  // gRPC's own retries stop after five attempts and keep a copy of every request. Ours need
  // neither.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (!options.tls)
    return grpc::CreateCustomChannel(target, grpc::InsecureChannelCredentials(), arguments);
  arguments.SetSslTargetNameOverride(options.server_name);
  return grpc::CreateCustomChannel(
      target, grpc::SslCredentials({options.ca, options.key, options.certificate}), arguments);
}

}  // namespace

Connection::Connection(ConnectionOptions options) : options_(std::move(options)) {}

absl::StatusOr<std::shared_ptr<Connection>> Connection::Open(ConnectionOptions options) {
  std::unique_ptr<LocalServer> local_server;
  if (options.addresses.empty()) {
    ASSIGN_OR_RETURN(local_server, LocalServer::Start(options.server_flags));
    // Nobody will restart it, so patience need only cover a reconnection.
    options = {.addresses = {local_server->address()},
               .patience = absl::Seconds(2),
               .keepalive = options.keepalive};
  }
  if (options.addresses.size() > 1 && std::ranges::any_of(options.addresses, IsSocket)) {
    return BadInput("a unix: address cannot be part of a list of servers");
  }
  if (options.certificate.empty() != options.key.empty()) {
    return BadInput("a client certificate and its key go together");
  }
  options.tls |= !(options.ca + options.certificate + options.token + options.server_name).empty();
  if (options.server_name.empty()) {
    const absl::StatusOr<HostAndPort> first = SplitAddress(options.addresses[0]);
    options.server_name = first.ok() ? first->host : "localhost";
  }
  SetUpGrpc();
  std::shared_ptr<Connection> connection(new Connection(std::move(options)));
  connection->local_server_ = std::move(local_server);
  RETURN_IF_ERROR(connection->Explain(connection->Refresh()));
  return connection;
}

absl::Status Connection::Refresh() {
  std::set<std::string> endpoints;
  absl::Status failure;
  for (const std::string& address : options_.addresses) {
    absl::Status status = Resolve(address, endpoints);
    if (absl::IsInvalidArgument(status)) return status;
    failure.Update(status);
  }
  if (endpoints.empty()) return failure;
  const std::lock_guard lock(mutex_);
  next_refresh_ = absl::Now() + kRefreshInterval;
  if (endpoints != endpoints_) {
    // Calls under way keep the old channel, and the two share their connections.
    channel_ = MakeChannel(TargetOf(endpoints), options_);
    endpoints_ = std::move(endpoints);
  }
  return absl::OkStatus();
}

std::shared_ptr<grpc::Channel> Connection::Channel() {
  {
    const std::lock_guard lock(mutex_);
    if (absl::Now() < next_refresh_) return channel_;
    next_refresh_ = absl::Now() + kRefreshInterval;
  }
  Refresh().IgnoreError();
  const std::lock_guard lock(mutex_);
  return channel_;
}

int Connection::ServerCount() const {
  const std::lock_guard lock(mutex_);
  return static_cast<int>(endpoints_.size());
}

void Connection::Authorize(grpc::ClientContext& context) const {
  if (!options_.token.empty()) context.AddMetadata("authorization", "Bearer " + options_.token);
}

absl::Status Connection::Explain(const absl::Status& status) const {
  const std::string where = absl::StrJoin(options_.addresses, ",");
  if (absl::IsUnauthenticated(status)) return WithContext("refused by " + where, status);
  // gRPC words these refusals itself.
  if (absl::IsResourceExhausted(status) && absl::StrContains(status.message(), "larger than max"))
    return WithContext("past the server's --max-request or --max-response", status);
  if (!absl::IsUnavailable(status) && !absl::IsDeadlineExceeded(status)) return status;
  if (local_server_ != nullptr)
    return WithContext("lost the server that this program started", status);
  return WithContext(
      "no answer from a server at " + where + (options_.tls ? " (with TLS)" : " (without TLS)"),
      status);
}

}  // namespace reelgym::client
