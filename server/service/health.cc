#include "server/service/health.h"

#include "grpc/health/v1/health.pb.h"
#include "support/status.h"

namespace reelgym {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

Health::Health(std::set<std::string> services, Intake& intake)
    : LightService("grpc.health.v1.Health", intake), services_(std::move(services)) {
  services_.insert("");
  AddLight("Check", [this](Call& call) { return Check(call); });
  AddLight("Watch", [this](Call& call) { return Watch(call); });
}

absl::StatusOr<bool> Health::ReadName(Call& call) const {
  HealthCheckRequest request;
  ASSIGN_OR_RETURN(const bool has_read, ReadSmall(call, request));
  if (!has_read) return BadInput("the request is missing");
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
  ASSIGN_OR_RETURN(const bool is_known, ReadName(call));
  if (!is_known) return absl::NotFoundError("there is no such service");
  Report(call, true);
  return absl::OkStatus();
}

absl::Status Health::Watch(Call& call) {
  ASSIGN_OR_RETURN(const bool is_known, ReadName(call));
  Report(call, is_known);
  while (!stopping_.WaitForNotificationWithTimeout(absl::Milliseconds(50))) {
    if (call.IsCancelled()) return absl::CancelledError();
  }
  Report(call, true);
  return absl::UnavailableError("the server is stopping");
}

}  // namespace reelgym
