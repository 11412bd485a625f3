// The gRPC services: admission, cancellation, logs and metrics around the calls.
#ifndef REELGYM_SERVER_SERVICE_HANDLERS_H_
#define REELGYM_SERVER_SERVICE_HANDLERS_H_

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/service/host.h"
#include "server/service/metrics.h"

namespace reelgym {

// Both use gRPC's synchronous API, with a thread for each open call. Each adds its gauge to the
// metrics, which must not be scraped once the service is gone.
std::unique_ptr<grpc::Service> MakeRolloutService(Host& host, Metrics& metrics);
std::unique_ptr<grpc::Service> MakeEnvironmentService(Host& host, Metrics& metrics);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HANDLERS_H_
