// The base of services that only answer small questions.
#ifndef REELGYM_SERVER_SERVICE_LIGHT_SERVICE_H_
#define REELGYM_SERVER_SERVICE_LIGHT_SERVICE_H_

#include <list>
#include <mutex>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "server/service/raw_service.h"

namespace reelgym {

class LightService : public RawService {
 public:
  static constexpr size_t kMaxOpenCalls = 16;

 protected:
  using RawService::RawService;

  // A call holds a thread for as long as its caller likes. So a method keeps `kMaxOpenCalls`, and a
  // further one ends the oldest. Refusing the new one would let idle callers make every probe fail.
  void AddEvictingOldest(const std::string& method, std::function<absl::Status(Call&)> handler);
  // False if the client has finished or gone.
  static absl::StatusOr<bool> ReadSmall(Call& call, google::protobuf::Message& request);

 private:
  // The open calls of one method, oldest first.
  using OpenCalls = std::list<Call*>;

  void Admit(OpenCalls& calls, Call& call);

  std::mutex mutex_;
  std::list<OpenCalls> methods_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_LIGHT_SERVICE_H_
