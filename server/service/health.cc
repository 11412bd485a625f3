#include "server/service/health.h"

#include "absl/time/clock.h"
#include "grpc/health/v1/health.pb.h"
#include "support/status.h"

namespace reelgym {
namespace {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

// Each watcher's thread looks this often whether its client has left. Nothing but its place in the
// limit is held meanwhile.
constexpr absl::Duration kDepartureCheckInterval = absl::Seconds(5);

void Report(Call& call, HealthCheckResponse::ServingStatus status) {
  HealthCheckResponse response;
  response.set_status(status);
  call.Write(response);
}

}  // namespace

Health::Health(Dispatcher& dispatcher, int max_watchers, const Secrets& secrets)
    : secrets_(secrets), watchers_(max_watchers) {
  dispatcher.AddLight(kHealthService, "Check", [this](Call& call) { return Check(call); });
  dispatcher.Add(kHealthService, "Watch", [this](Call& call) { return Watch(call); });
}

absl::StatusOr<bool> Health::ReadName(Call& call) const {
  // gRPC buffers all of a request that is read, and would cancel others' calls to make room for it.
  // So a stranger's is left unread, and is taken to ask about the whole server.
  if (secrets_.Refusal(call.context().client_metadata(), call.context().auth_context().get()))
    return true;
  HealthCheckRequest request;
  ASSIGN_OR_RETURN(const bool has_read, call.ReadSmall(request));
  if (!has_read) return BadInput("the request is missing");
  const std::string& name = request.service();
  return name.empty() || name == kEnvironmentService || name == kRolloutService;
}

absl::Status Health::Check(Call& call) {
  ASSIGN_OR_RETURN(const bool is_known, ReadName(call));
  if (!is_known) return absl::NotFoundError("there is no such service");
  const bool serves = !stopping_.HasBeenNotified() && secrets_.expiry() > absl::Now();
  Report(call, serves ? HealthCheckResponse::SERVING : HealthCheckResponse::NOT_SERVING);
  return absl::OkStatus();
}

absl::Status Health::Watch(Call& call) {
  // A balancer whose watch ends calls again at once if it had an answer, and backs off only if it
  // had none. So no watcher is ever evicted, and one too many is refused unanswered.
  const auto place = watchers_.TryTake(1);
  if (!place) {
    return absl::UnavailableError(
        absl::StrCat("the server is at its limit of ", watchers_.total(), " health watchers"));
  }
  ASSIGN_OR_RETURN(const bool is_known, ReadName(call));
  if (!stopping_.HasBeenNotified())
    Report(call, is_known ? HealthCheckResponse::SERVING : HealthCheckResponse::SERVICE_UNKNOWN);
  while (!stopping_.WaitForNotificationWithTimeout(kDepartureCheckInterval)) {
    if (call.IsCancelled()) return absl::CancelledError();
  }
  Report(call, HealthCheckResponse::NOT_SERVING);
  return absl::UnavailableError("the server is stopping");
}

}  // namespace reelgym
