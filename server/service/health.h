// The standard gRPC health service.
#ifndef REELGYM_SERVER_SERVICE_HEALTH_H_
#define REELGYM_SERVER_SERVICE_HEALTH_H_

#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "absl/synchronization/notification.h"
#include "server/service/light_service.h"

namespace reelgym {

// gRPC's own uses the callback API. Its polling threads then read every stream's socket and hand
// the message on, which adds a thread switch to each environment step.
class Health final : public LightService {
 public:
  // The empty name, which stands for the whole server, is known too.
  Health(std::set<std::string> services, Intake& intake);

  // Thread-safe, but to be called once.
  void StopServing() { stopping_.Notify(); }

 private:
  absl::Status Check(Call& call);
  absl::Status Watch(Call& call);
  // Reads the request, and says whether it names a known service.
  absl::StatusOr<bool> ReadName(Call& call) const;
  void Report(Call& call, bool is_known) const;

  std::set<std::string> services_;
  absl::Notification stopping_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HEALTH_H_
