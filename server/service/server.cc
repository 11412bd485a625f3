#include "server/service/server.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server_builder.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "absl/time/clock.h"
#include "server/engine/cuda/cuda_engine.h"
#include "server/service/handlers.h"
#include "server/service/reflection.h"
#include "support/status.h"

namespace reelgym {
namespace {

std::string WithPort(const std::string& address, int port) {
  return absl::StrCat(address.substr(0, address.rfind(':') + 1), port);
}

// Whether some process accepts connections at this unix:PATH.
bool IsListenedOn(const std::string& unix_address) {
  sockaddr_un address = {.sun_family = AF_UNIX};
  absl::StripPrefix(unix_address, "unix:").copy(address.sun_path, sizeof address.sun_path - 1);
  const int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  const bool answers =
      connect(probe, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0 || errno == EAGAIN;
  close(probe);
  return answers;
}

absl::Status UseGpu(int number, Compute& compute) {
  ASSIGN_OR_RETURN(const cuda::Gpu* gpu, cuda::Gpu::Open(number));
  std::unique_ptr<const Engine> engine = cuda::MakeEngine(*gpu);
  RETURN_IF_ERROR(compute.Run({}, [&] { return cuda::CheckRollouts(*engine); }));
  compute.set_device(std::move(engine), [](const std::string& text) { spdlog::warn("{}", text); });
  spdlog::info("rollouts run on {}. Solving and environment streams stay on the CPU", gpu->name);
  return absl::OkStatus();
}

// As many calls as all limits allow, and some more, which are being refused.
int MaxOpenCalls(const Limits& limits) {
  // Health's Check, and reflection.
  constexpr int kLightCalls = 2 * Dispatcher::kMaxLightCalls;
  constexpr int kRefusals = 64;
  // Each rollout call may have a reservation.
  return limits.streams + 2 * limits.calls + limits.watchers + kLightCalls + kRefusals;
}

void Configure(grpc::ServerBuilder& builder, const ServerOptions& options) {
  const Limits& limits = options.limits;
  // gRPC buffers a request whole before it looks at its size, so it is the quota that bounds
  // memory. Past that, gRPC cancels calls, and any of them. `Reserve` keeps it from that.
  builder.SetResourceQuota(grpc::ResourceQuota("reelgym").Resize(limits.BufferBytes()));
  // `Call` refuses a request that is only somewhat too large, since it can name the flag.
  builder.SetMaxReceiveMessageSize(static_cast<int>(4 * limits.request_bytes));
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, MaxOpenCalls(limits));
  // gRPC would inflate a compressed request whole, and only then look at its size.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  // Otherwise a second server would silently share the port.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  const auto keepalive = static_cast<int>(absl::ToInt64Milliseconds(options.keepalive));
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, keepalive);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, keepalive);
  builder.AddChannelArgument(kPingTimeoutArgument, keepalive);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Clients ping too, and must not be sent away for it.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
}

}  // namespace

Server::Server(const ServerOptions& options, std::unique_ptr<Secrets> secrets)
    : host_(options.limits, options.threads),
      metrics_(std::make_shared<Metrics>()),
      secrets_(std::move(secrets)),
      dispatcher_(host_.limits(), MaxOpenCalls(options.limits)),
      health_(dispatcher_, options.limits.watchers, *secrets_) {
  AddServices(dispatcher_, host_, *metrics_);
  AddReflection(dispatcher_);
  if (!options.security.certificate.empty()) {
    metrics_->AddGauge("reelgym_certificate_expiry_seconds", "When it expires, in Unix time.",
                       [this] { return absl::ToUnixSeconds(secrets_->expiry()); });
  }
  metrics_->AddGauge("reelgym_memory_bytes", "The part of the memory budget in use.",
                     [this] { return host_.memory().used(); });
  metrics_->AddGauge("reelgym_memory_limit_bytes", "The memory budget.",
                     [this] { return host_.memory().total(); });
  metrics_->AddGauge("reelgym_open_watchers", "Clients that watch the server's health.",
                     [this] { return health_.open_watchers(); });
  metrics_->AddGauge("reelgym_threads", "Threads for rollouts.",
                     [this] { return host_.compute().threads(); });
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  if (!IsSocket(options.listen)) RETURN_IF_ERROR(SplitAddress(options.listen).status());
  // gRPC would replace the socket, and leave its server out of reach.
  if (IsSocket(options.listen) && IsListenedOn(options.listen))
    return absl::UnavailableError("cannot listen on " + options.listen + ": the address is in use");
  if (!IsSocket(options.listen) && !IsLoopback(options.listen) &&
      !options.security.authenticates() && !options.allow_unauthenticated) {
    return BadInput("anyone who can reach ", options.listen,
                    " could use this server: require a token (--token-file) or client certificates "
                    "(--tls-client-ca), or pass --allow-unauthenticated");
  }
  SetUpGrpc();
  ASSIGN_OR_RETURN(auto secrets, Secrets::Open(options.security));
  std::unique_ptr<Server> server(new Server(options, std::move(secrets)));
  if (options.gpu) {
    RETURN_IF_ERROR(WithContext(absl::StrCat("cannot use --device cuda:", *options.gpu),
                                UseGpu(*options.gpu, server->host_.compute())));
  }
  if (!options.metrics_listen.empty())
    RETURN_IF_ERROR(server->ExposeMetrics(options.metrics_listen));
  RETURN_IF_ERROR(server->Listen(options));
  return server;
}

absl::Status Server::Listen(const ServerOptions& options) {
  const auto credentials =
      secrets_->MakeCredentials([metrics = metrics_] { metrics->CountUnauthenticated(); });
  grpc::ServerBuilder builder;
  Configure(builder, options);
  int port = 0;
  builder.AddListeningPort(options.listen, credentials, &port);
  dispatcher_.Register(builder);
  server_ = builder.BuildAndStart();
  if (server_ == nullptr || port == 0) {
    return absl::UnavailableError(absl::StrCat(
        "cannot listen on ", options.listen, ": the address is in use or is not this machine's",
        options.security.key.empty() ? "" : ", or a TLS file is unusable"));
  }
  dispatcher_.Start();
  address_ = IsSocket(options.listen) ? options.listen : WithPort(options.listen, port);
  return absl::OkStatus();
}

absl::Status Server::ExposeMetrics(const std::string& address) {
  RETURN_IF_ERROR(SplitAddress(address).status());
  try {
    exposer_ = std::make_unique<prometheus::Exposer>(address);
  } catch (const std::exception&) {
    return absl::UnavailableError("cannot listen on " + address + " for metrics");
  }
  exposer_->RegisterCollectable(metrics_);
  metrics_address_ = WithPort(address, exposer_->GetListeningPorts().front());
  return absl::OkStatus();
}

void Server::RefreshSecrets() {
  secrets_->Refresh();
  dispatcher_.ForEachCall([this](Call& call) {
    const grpc::GenericServerContext& context = call.context();
    if (IsOpenToAll(context.method())) return;
    const char* reason = secrets_->Refusal(context.client_metadata(), context.auth_context().get());
    if (reason == nullptr || call.IsCancelled()) return;
    metrics_->CountUnauthenticated();
    spdlog::info("ended a call from {}: {}", call.peer(), reason);
    call.Cancel(
        absl::UnauthenticatedError(absl::StrCat("the credentials were withdrawn: ", reason)));
  });
}

void Server::Drain(absl::Duration grace) {
  health_.StopServing();
  if (server_ != nullptr) server_->Shutdown(absl::ToChronoTime(absl::Now() + grace));
  dispatcher_.Stop();
}

}  // namespace reelgym
