#include "reelgym/connection.h"

#include <grpcpp/create_channel.h>
#include <netdb.h>

#include <algorithm>
#include <array>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/time/clock.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "support/secrets.h"
#include "support/status.h"
#include "support/unverified_channel.h"
#include "support/wire.h"

namespace reelgym::client {
namespace {

constexpr absl::Duration kRefreshInterval = absl::Seconds(3);
// How often `Open` looks again for a server that is still starting.
constexpr absl::Duration kStartInterval = absl::Milliseconds(250);
// The time that an attempt to connect gets.
constexpr absl::Duration kConnectTimeout = absl::Seconds(5);

constexpr absl::Duration kReservationPoll = absl::Milliseconds(10);

// Destroying the context cancels its call.
struct HeldCall {
  grpc::CompletionQueue queue;
  grpc::ClientContext context;
};

using Endpoints = std::map<std::string, std::string>;

// Adds the numeric HOST:PORT of each server that `address` names.
absl::Status Resolve(const std::string& address, Endpoints& endpoints) {
  if (IsSocket(address)) {
    endpoints.emplace(address, address);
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
    endpoints.emplace(absl::StrCat(is_v6 ? "[" : "", host.data(), is_v6 ? "]:" : ":", parts.port),
                      address);
  }
  freeaddrinfo(found);
  return absl::OkStatus();
}

// A gRPC target lists addresses of one family, so in a mixed list IPv4 is written as IPv6.
std::string TargetOf(const Endpoints& endpoints) {
  std::vector<std::string> numeric;
  for (const auto& [endpoint, address] : endpoints) numeric.push_back(endpoint);
  if (IsSocket(numeric[0])) return numeric[0];
  const auto is_v6 = [](const std::string& endpoint) { return endpoint[0] == '['; };
  if (std::ranges::none_of(numeric, is_v6)) return "ipv4:" + absl::StrJoin(numeric, ",");
  return "ipv6:" + absl::StrJoin(numeric, ",", [&](std::string* out, std::string endpoint) {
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
  arguments.SetInt(kPingTimeoutArgument, keepalive);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // gRPC takes the time for an attempt from the first of these.
  const auto backoff = static_cast<int>(absl::ToInt64Milliseconds(kConnectTimeout));
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, backoff);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, backoff);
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

bool Await(grpc::CompletionQueue& queue, grpc::ClientContext& call, absl::Duration poll,
           const std::function<bool()>& gives_up) {
  void* tag = nullptr;
  bool ok = false;
  do {
    if (gives_up()) call.TryCancel();
  } while (queue.AsyncNext(&tag, &ok, absl::ToChronoTime(absl::Now() + poll)) ==
           grpc::CompletionQueue::TIMEOUT);
  return ok;
}

Connection::Connection(ConnectionOptions options)
    : options_(std::move(options)), token_(options_.token) {}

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
  if (!options.token_file.empty()) {
    ASSIGN_OR_RETURN(const std::vector<std::string> tokens, ReadTokens(options.token_file));
    options.token = tokens[0];
    // A pipe can be read only once.
    if (std::error_code ignored; std::filesystem::is_other(options.token_file, ignored))
      options.token_file.clear();
  }
  options.tls |= !(options.ca + options.certificate + options.token + options.server_name).empty();
  if (options.server_name.empty()) {
    const absl::StatusOr<HostAndPort> first = SplitAddress(options.addresses[0]);
    options.server_name = first.ok() ? first->host : "localhost";
  }
  SetUpGrpc();
  std::shared_ptr<Connection> connection(new Connection(std::move(options)));
  connection->local_server_ = std::move(local_server);
  RETURN_IF_ERROR(connection->options_.wait_at_start ? connection->WaitForAServer()
                                                     : connection->Explain(connection->Refresh()));
  return connection;
}

absl::Status Connection::WaitForAServer() {
  const std::string patience = absl::FormatDuration(options_.patience);
  const absl::Time give_up = absl::Now() + options_.patience;
  for (absl::string_view announced;; absl::SleepFor(kStartInterval)) {
    absl::string_view awaited = "an address";
    absl::Status status = Refresh();
    if (absl::IsInvalidArgument(status)) return status;
    if (status.ok()) {
      awaited = "a server";
      // A call says why it could not connect, where the channel's state would not.
      const std::shared_ptr<grpc::Channel> channel = Channel();
      grpc::ClientContext call;
      Authorize(call);
      call.set_deadline(absl::ToChronoTime(absl::Now() + kConnectTimeout));
      v1::DescribeRequest request;
      request.mutable_problem()->set_paper_case(2);
      request.mutable_problem()->set_reels(1);
      v1::DescribeResponse response;
      status = FromGrpc(v1::RolloutService::Stub(channel).Describe(&call, request, &response));
      // A server that is connected is there, whatever it said. Later calls report or retry that.
      const bool is_silent = absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status);
      if (!is_silent || channel->GetState(false) == GRPC_CHANNEL_READY) return absl::OkStatus();
      status = absl::UnavailableError(status.message());
    }
    status = Explain(status);
    if (absl::Now() >= give_up) return WithContext("gave up after " + patience, status);
    if (std::exchange(announced, awaited) != awaited && options_.on_wait) {
      options_.on_wait(
          absl::StrCat("waiting up to ", patience, " for ", awaited, ": ", status.message()));
    }
  }
}

absl::Status Connection::Refresh() {
  Endpoints endpoints;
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
    std::erase_if(servers_, [&](const auto& server) { return !endpoints.contains(server.first); });
    for (const auto& endpoint : endpoints) {
      std::shared_ptr<grpc::Channel>& own = servers_[endpoint.first];
      if (own == nullptr)
        own = endpoints.size() == 1 ? channel_ : MakeChannel(TargetOf({endpoint}), options_);
    }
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

Connection::Channels Connection::ConnectedServers() const {
  std::unique_lock lock(mutex_);
  Channels servers = servers_;
  lock.unlock();
  std::erase_if(servers, [](const auto& server) {
    return server.second->GetState(/*try_to_connect=*/true) != GRPC_CHANNEL_READY;
  });
  return servers;
}

int Connection::ServerCount() const {
  const std::lock_guard lock(mutex_);
  return static_cast<int>(endpoints_.size());
}

std::string Connection::Token(bool reads_again) const {
  const std::lock_guard lock(mutex_);
  if (!options_.token_file.empty() && (reads_again || absl::Now() >= next_token_)) {
    next_token_ = absl::Now() + absl::Seconds(1);
    // A file that is being rewritten leaves the token as it was.
    if (const auto tokens = ReadTokens(options_.token_file); tokens.ok()) token_ = tokens->front();
  }
  return token_;
}

std::string Connection::Authorize(grpc::ClientContext& context) const {
  std::string token = Token();
  if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
  return token;
}

absl::StatusOr<Connection::Reservation> Connection::Reserve(
    const std::shared_ptr<grpc::Channel>& channel, size_t bytes,
    const std::function<bool()>& gives_up) const {
  if (bytes <= kUnreservedBytes) return Reservation();
  const auto call = std::make_shared<HeldCall>();
  Authorize(call->context);
  call->context.set_deadline(absl::ToChronoTime(absl::Now() + kCallTimeout));
  v1::ReserveRequest request;
  request.set_request_bytes(bytes);
  const auto reader = v1::RolloutService::Stub(channel).AsyncReserve(&call->context, request,
                                                                     &call->queue, call.get());
  const auto await = [&] { return Await(call->queue, call->context, kReservationPoll, gives_up); };
  if (v1::ReserveResponse granted; await()) {
    reader->Read(&granted, call.get());
    if (await()) return Reservation(call);
  }
  grpc::Status status;
  reader->Finish(&status, call.get());
  await();
  RETURN_IF_ERROR(Outcome(status, call->context));
  return absl::InternalError("the server sent no answer to Reserve");
}

std::shared_ptr<grpc::Channel> Connection::ChannelOf(const grpc::ClientContext& call) const {
  return MakeChannel(call.peer(), options_);
}

std::string Connection::ExpiredCertificate() const {
  std::unique_lock lock(mutex_);
  if (!options_.tls || endpoints_.empty()) return "";
  const std::string target = TargetOf(endpoints_);
  lock.unlock();
  // Nothing is sent on this call but its name, since the server is not known to be ours.
  grpc::ClientContext call;
  call.set_deadline(absl::ToChronoTime(absl::Now() + absl::Seconds(1)));
  v1::DescribeResponse response;
  std::ignore = v1::RolloutService::Stub(UnverifiedChannel(target)).Describe(&call, {}, &response);
  std::string theirs;
  if (const auto peer = call.auth_context()) {
    for (const grpc::string_ref& pem : peer->FindPropertyValues(GRPC_X509_PEM_CERT_PROPERTY_NAME))
      theirs.assign(pem.data(), pem.size());
  }
  if (theirs.empty()) return "";
  for (const auto& [whose, pem] : {std::pair("the server's", theirs),
                                   {"this client's", options_.certificate},
                                   {"the authority's", options_.ca}}) {
    if (const absl::Time end = ExpiryOf(pem); end <= absl::Now())
      return absl::StrCat(whose, " certificate expired ", UtcText(end));
  }
  return "";
}

absl::Status Connection::Explain(const absl::Status& status) const {
  const std::string where = absl::StrJoin(options_.addresses, ",");
  if (!absl::IsUnavailable(status) && !absl::IsDeadlineExceeded(status)) return status;
  if (local_server_ != nullptr)
    return WithContext("lost the server that this program started", status);
  if (const std::string expired = ExpiredCertificate(); !expired.empty())
    return {status.code(), absl::StrCat("cannot connect to ", where, ": ", expired)};
  // gRPC has one code for a server that is down and for a TLS handshake that failed. Its message
  // says which, and at what address.
  return WithContext(options_.tls ? "no answer from a trusted server at " + where + " (with TLS)"
                                  : "no answer from a server at " + where + " (without TLS)",
                     status);
}

std::string Connection::ServerOf(const grpc::ClientContext& call) const {
  std::string endpoint =
      absl::StrReplaceAll(call.peer(), {{"ipv4:", ""}, {"ipv6:", ""}, {"%5B", "["}, {"%5D", "]"}});
  const std::lock_guard lock(mutex_);
  if (IsSocket(options_.addresses[0])) return options_.addresses[0];
  const auto found = endpoints_.find(endpoint);
  if (found == endpoints_.end() || found->second == endpoint) return endpoint;
  return absl::StrCat(found->second, " (", endpoint, ")");
}

absl::Status Connection::CheckRevision(
    const std::multimap<grpc::string_ref, grpc::string_ref>& metadata,
    const grpc::ClientContext& call) const {
  const auto stated = metadata.find(kRevisionKey);
  if (int revision = 0;
      stated != metadata.end() &&
      absl::SimpleAtoi({stated->second.data(), stated->second.size()}, &revision) &&
      revision >= v1::Revision_MAX)
    return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "the server at ", ServerOf(call), local_server_ ? ", which this program started," : "",
      " is older than this client: upgrade it to the same release"));
}

absl::Status Connection::Outcome(const grpc::Status& ended, const grpc::ClientContext& call) const {
  absl::Status status = FromGrpc(ended);
  const auto& trailers = call.GetServerTrailingMetadata();
  // What gRPC itself says has no metadata. It never says these, but the oldest servers do.
  if (trailers.contains(kRevisionKey) || status.ok() || absl::IsInvalidArgument(status)) {
    RETURN_IF_ERROR(CheckRevision(trailers, call));
  } else if (absl::IsResourceExhausted(status)) {
    // Once a server's buffers are full, gRPC cancels any calls at all.
    return absl::UnavailableError("other requests filled its buffers, and it cut this call off");
  }
  return absl::IsUnauthenticated(status) ? WithContext("refused by " + ServerOf(call), status)
                                         : status;
}

}  // namespace reelgym::client
