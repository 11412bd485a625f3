// The gRPC services: admission, cancellation, logs and metrics around the calls.
#ifndef REELGYM_SERVER_SERVICE_HANDLERS_H_
#define REELGYM_SERVER_SERVICE_HANDLERS_H_

#include <memory>

#include "server/calls/host.h"
#include "server/service/metrics.h"
#include "server/service/raw_service.h"

namespace reelgym {

// Each adds its gauge to the metrics, which must not be scraped once the service is gone.
std::unique_ptr<RawService> MakeRolloutService(Host& host, Metrics& metrics);
std::unique_ptr<RawService> MakeReservations(Host& host, Metrics& metrics);
std::unique_ptr<RawService> MakeEnvironmentService(Host& host, Metrics& metrics);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HANDLERS_H_
