#include "server/service/health.h"

namespace reelgym {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

grpc::Status Health::Check(grpc::ServerContext* /*context*/, const HealthCheckRequest* request,
                           HealthCheckResponse* response) {
  if (!services_.contains(request->service())) {
    response->set_status(HealthCheckResponse::SERVICE_UNKNOWN);
    return {grpc::StatusCode::NOT_FOUND, "there is no such service"};
  }
  response->set_status(stopping_.HasBeenNotified() ? HealthCheckResponse::NOT_SERVING
                                                   : HealthCheckResponse::SERVING);
  return grpc::Status::OK;
}

grpc::Status Health::Watch(grpc::ServerContext* context, const HealthCheckRequest* request,
                           grpc::ServerWriter<HealthCheckResponse>* writer) {
  const auto lease = watchers_.TryTake(1);
  if (!lease) return {grpc::StatusCode::RESOURCE_EXHAUSTED, "too many health watchers: use Check"};
  HealthCheckResponse response;
  Check(context, request, &response);
  writer->Write(response);
  while (!stopping_.WaitForNotificationWithTimeout(absl::Milliseconds(500))) {
    if (context->IsCancelled()) return grpc::Status::CANCELLED;
  }
  response.set_status(HealthCheckResponse::NOT_SERVING);
  writer->Write(response);
  return {grpc::StatusCode::UNAVAILABLE, "the server is stopping"};
}

}  // namespace reelgym
