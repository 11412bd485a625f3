#include "server/service/probe.h"

#include "grpc/health/v1/health.grpc.pb.h"
#include "support/unverified_channel.h"
#include "support/wire.h"

namespace reelgym {
namespace {

absl::Status CheckHealth(const std::string& address, bool uses_tls) {
  namespace health = grpc::health::v1;
  health::Health::Stub stub(UnverifiedChannel(address, uses_tls));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(2));
  health::HealthCheckResponse response;
  RETURN_IF_ERROR(FromGrpc(stub.Check(&context, {}, &response)));
  return response.status() == health::HealthCheckResponse::SERVING
             ? absl::OkStatus()
             : absl::FailedPreconditionError(
                   "not serving: it is stopping, or its certificate expired");
}

}  // namespace

absl::Status Probe(const std::string& address) {
  // TLS goes first: a plain server drops the attempt quietly, while a TLS server logs a plain one.
  absl::Status status = CheckHealth(address, /*uses_tls=*/true);
  return absl::IsUnavailable(status) ? CheckHealth(address, /*uses_tls=*/false) : status;
}

}  // namespace reelgym
