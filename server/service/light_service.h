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

// Safe to offer to strangers. A call holds a thread for as long as its caller likes, so each method
// has a few seats, and a new call takes that of the oldest. Refusing the new one instead would let
// idle callers make every probe fail.
class LightService : public RawService {
 public:
  static constexpr size_t kSeats = 16;

 protected:
  LightService(std::string name, Intake& intake)
      : RawService(std::move(name), intake, Intake::Room::kLittle) {}

  void AddLight(const std::string& method, std::function<absl::Status(Call&)> handler);
  // False if the client has finished or gone.
  static absl::StatusOr<bool> ReadSmall(Call& call, google::protobuf::Message& request);

 private:
  // The open calls of one method, oldest first.
  using Seats = std::list<Call*>;

  void Sit(Seats& seats, Call& call);

  std::mutex mutex_;
  std::list<Seats> methods_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_LIGHT_SERVICE_H_
