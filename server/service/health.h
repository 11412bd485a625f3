// The standard gRPC health service.
#ifndef REELGYM_SERVER_SERVICE_HEALTH_H_
#define REELGYM_SERVER_SERVICE_HEALTH_H_

#include "absl/status/statusor.h"
#include "absl/synchronization/notification.h"
#include "server/calls/budget.h"
#include "server/service/auth.h"
#include "server/service/dispatcher.h"

namespace reelgym {

// gRPC's own uses the callback API. Its polling threads then read every stream's socket and hand
// the message on, which adds a thread switch to each environment step.
class Health {
 public:
  Health(Dispatcher& dispatcher, int max_watchers, const Secrets& secrets);

  // For one thread at a time.
  void StopServing() {
    if (!stopping_.HasBeenNotified()) stopping_.Notify();
  }
  size_t open_watchers() const { return watchers_.used(); }

 private:
  absl::Status Check(Call& call);
  absl::Status Watch(Call& call);
  // Reads the request, and says whether it names a known service, or none for the whole server.
  absl::StatusOr<bool> ReadName(Call& call) const;

  const Secrets& secrets_;
  Budget watchers_;
  absl::Notification stopping_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HEALTH_H_
