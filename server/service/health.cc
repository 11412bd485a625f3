#include "server/service/health.h"

#include "grpc/health/v1/health.pb.h"
#include "support/status.h"

namespace reelgym {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

Health::Health(std::set<std::string> services, Intake& intake)
    : RawService("grpc.health.v1.Health", intake, /*is_public=*/true),
      services_(std::move(services)) {
  services_.insert("");
  Add("Check", [this](Call& call) { return Check(call); });
  Add("Watch", [this](Call& call) { return Watch(call); });
}

absl::StatusOr<bool> Health::ReadName(Call& call) const {
  constexpr size_t kMaxBytes = 1024;
  grpc::ByteBuffer bytes;
  HealthCheckRequest request;
  if (!call.Read(bytes)) return BadInput("the request is missing");
  if (bytes.Length() > kMaxBytes) return absl::ResourceExhaustedError("the request is too large");
  if (!Parse(bytes, request)) return BadInput("the request is malformed");
  return services_.contains(request.service());
}

void Health::Report(Call& call, bool is_known) const {
  HealthCheckResponse response;
  response.set_status(stopping_.HasBeenNotified() ? HealthCheckResponse::NOT_SERVING
                                                  : HealthCheckResponse::SERVING);
  if (!is_known) response.set_status(HealthCheckResponse::SERVICE_UNKNOWN);
  call.Write(response);
}

absl::Status Health::Check(Call& call) {
  // Callers who never send their request must not make a probe fail. All services have the same
  // health, so past the limit the request is left unread.
  if (const auto lease = readers_.TryTake(1)) {
    ASSIGN_OR_RETURN(const bool is_known, ReadName(call));
    if (!is_known) return absl::NotFoundError("there is no such service");
  }
  Report(call, true);
  return absl::OkStatus();
}

absl::Status Health::Watch(Call& call) {
  const auto lease = watchers_.TryTake(1);
  if (!lease) return absl::ResourceExhaustedError("too many health watchers: use Check");
  ASSIGN_OR_RETURN(const bool is_known, ReadName(call));
  Report(call, is_known);
  while (!stopping_.WaitForNotificationWithTimeout(absl::Milliseconds(500))) {
    if (call.IsCancelled()) return absl::CancelledError();
  }
  Report(call, true);
  return absl::UnavailableError("the server is stopping");
}

}  // namespace reelgym
