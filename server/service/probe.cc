#include "server/service/probe.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_certificate_verifier.h>
#include <grpcpp/security/tls_credentials_options.h>

#include "grpc/health/v1/health.grpc.pb.h"
#include "support/wire.h"

namespace reelgym {
namespace {

absl::Status CheckHealth(const std::string& address,
                         const std::shared_ptr<grpc::ChannelCredentials>& credentials) {
  namespace health = grpc::health::v1;
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  health::Health::Stub stub(grpc::CreateCustomChannel(address, credentials, arguments));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(2));
  health::HealthCheckResponse response;
  RETURN_IF_ERROR(FromGrpc(stub.Check(&context, {}, &response)));
  return response.status() == health::HealthCheckResponse::SERVING
             ? absl::OkStatus()
             : absl::FailedPreconditionError("not serving");
}

}  // namespace

absl::Status Probe(const std::string& address) {
  grpc::experimental::TlsChannelCredentialsOptions tls;
  tls.set_verify_server_certs(false);
  tls.set_check_call_host(false);
  tls.set_certificate_verifier(std::make_shared<grpc::experimental::NoOpCertificateVerifier>());
  // TLS goes first: a plain server drops the attempt quietly, while a TLS server logs a plain one.
  absl::Status status = CheckHealth(address, grpc::experimental::TlsCredentials(tls));
  return absl::IsUnavailable(status) ? CheckHealth(address, grpc::InsecureChannelCredentials())
                                     : status;
}

}  // namespace reelgym
