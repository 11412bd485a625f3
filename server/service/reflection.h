// The standard gRPC reflection service.
#ifndef REELGYM_SERVER_SERVICE_REFLECTION_H_
#define REELGYM_SERVER_SERVICE_REFLECTION_H_

#include "server/service/dispatcher.h"

namespace reelgym {

// gRPC's own plugin would take any number of streams and parse requests of any size, outside all of
// the server's limits.
void AddReflection(Dispatcher& dispatcher);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_REFLECTION_H_
