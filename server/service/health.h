// The standard gRPC health service.
#ifndef REELGYM_SERVER_SERVICE_HEALTH_H_
#define REELGYM_SERVER_SERVICE_HEALTH_H_

#include <set>
#include <string>

#include "absl/synchronization/notification.h"
#include "grpc/health/v1/health.grpc.pb.h"
#include "server/service/budget.h"

namespace reelgym {

// gRPC's own uses the callback API. Its polling threads then read every stream's socket and hand
// the message on, which adds a thread switch to each environment step.
class Health final : public grpc::health::v1::Health::Service {
 public:
  // The empty name, which stands for the whole server, is known too.
  explicit Health(std::set<std::string> services) : services_(std::move(services)) {
    services_.insert("");
  }

  // Thread-safe, but to be called once.
  void StopServing() { stopping_.Notify(); }

  grpc::Status Check(grpc::ServerContext* context,
                     const grpc::health::v1::HealthCheckRequest* request,
                     grpc::health::v1::HealthCheckResponse* response) override;
  grpc::Status Watch(grpc::ServerContext* context,
                     const grpc::health::v1::HealthCheckRequest* request,
                     grpc::ServerWriter<grpc::health::v1::HealthCheckResponse>* writer) override;

 private:
  std::set<std::string> services_;
  absl::Notification stopping_;
  // Each holds a thread, and anyone may open one.
  Budget watchers_{16};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HEALTH_H_
