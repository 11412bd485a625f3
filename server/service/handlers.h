// The gRPC services: admission, cancellation, logs and metrics around the calls.
#ifndef REELGYM_SERVER_SERVICE_HANDLERS_H_
#define REELGYM_SERVER_SERVICE_HANDLERS_H_

#include "server/calls/host.h"
#include "server/service/dispatcher.h"
#include "server/service/metrics.h"

namespace reelgym {

// It also adds gauges to the metrics, which must not be scraped once the dispatcher is gone.
void AddServices(Dispatcher& dispatcher, Host& host, Metrics& metrics);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HANDLERS_H_
