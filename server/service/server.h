// A running server.
#ifndef REELGYM_SERVER_SERVICE_SERVER_H_
#define REELGYM_SERVER_SERVICE_SERVER_H_

#include <grpcpp/server.h>
#include <prometheus/exposer.h>

#include <memory>
#include <string>

#include "absl/time/time.h"
#include "server/calls/host.h"
#include "server/service/auth.h"
#include "server/service/health.h"
#include "server/service/metrics.h"

namespace reelgym {

struct ServerOptions {
  // HOST:PORT, where port 0 picks a free one, or unix:PATH.
  std::string listen = "127.0.0.1:50051";
  // HOST:PORT for Prometheus, or empty.
  std::string metrics_listen;
  int threads = 1;
  // The number of the one that does the rollouts, if any.
  std::optional<int> gpu;
  Limits limits;
  Security security;
  // Permits listening beyond this machine without authentication.
  bool allow_unauthenticated = false;
  // A quiet client is pinged after this long, and dropped if it stays quiet as long again.
  absl::Duration keepalive = absl::Milliseconds(kKeepaliveMs);
};

class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options);

  ~Server() { Drain(absl::ZeroDuration()); }

  // With the ports that were picked.
  const std::string& address() const { return address_; }
  const std::string& metrics_address() const { return metrics_address_; }

  // Turns health off, takes no new calls, and cancels those still open after `grace`.
  void Drain(absl::Duration grace);
  // See `Secrets::Refresh`. It also ends the open calls that would not be let in now.
  void RefreshSecrets();

 private:
  Server(const ServerOptions& options, std::unique_ptr<Secrets> secrets);
  absl::Status Listen(const ServerOptions& options);
  absl::Status ExposeMetrics(const std::string& address);

  Host host_;
  std::shared_ptr<Metrics> metrics_;
  std::unique_ptr<Secrets> secrets_;
  Dispatcher dispatcher_;
  Health health_;
  std::unique_ptr<grpc::Server> server_;
  std::unique_ptr<prometheus::Exposer> exposer_;
  std::string address_;
  std::string metrics_address_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_SERVER_H_
