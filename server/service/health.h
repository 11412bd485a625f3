// The standard gRPC health service.
#ifndef REELGYM_SERVER_SERVICE_HEALTH_H_
#define REELGYM_SERVER_SERVICE_HEALTH_H_

#include <condition_variable>
#include <mutex>
#include <set>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "server/calls/budget.h"
#include "server/service/auth.h"
#include "server/service/light_service.h"

namespace reelgym {

// gRPC's own uses the callback API. Its polling threads then read every stream's socket and hand
// the message on, which adds a thread switch to each environment step.
class Health final : public LightService {
 public:
  // The empty name, which stands for the whole server, is known too.
  Health(std::set<std::string> services, int max_watchers, const Secrets& secrets);

  // Both are thread-safe.
  void StopServing();
  size_t open_watchers() const { return watchers_.used(); }

 private:
  absl::Status Check(Call& call);
  absl::Status Watch(Call& call);
  // Reads the request, and says whether it names a known service.
  absl::StatusOr<bool> ReadName(Call& call) const;
  // False if the server is still serving after that time.
  bool StopsWithin(std::chrono::seconds time);

  std::set<std::string> services_;
  const Secrets& secrets_;
  Budget watchers_;
  std::mutex mutex_;
  std::condition_variable stopped_;
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_HEALTH_H_
