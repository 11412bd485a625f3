#include "server/service/probe.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_certificate_verifier.h>
#include <grpcpp/security/tls_credentials_options.h>

#include "absl/synchronization/notification.h"
#include "google/protobuf/wrappers.pb.h"
#include "support/wire.h"

namespace reelgym {
namespace {

absl::Status CheckHealth(const std::string& address,
                         const std::shared_ptr<grpc::ChannelCredentials>& credentials) {
  // gRPC installs no header for its health messages. These two have the same wire format.
  using Request = google::protobuf::StringValue;
  using Response = google::protobuf::Int32Value;
  constexpr int kServing = 1;
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  grpc::TemplatedGenericStub<Request, Response> stub(
      grpc::CreateCustomChannel(address, credentials, arguments));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(2));
  const Request request;
  Response response;
  absl::Status status;
  absl::Notification done;
  stub.UnaryCall(&context, "/grpc.health.v1.Health/Check", {}, &request, &response,
                 [&](const grpc::Status& result) {
                   status = FromGrpc(result);
                   done.Notify();
                 });
  done.WaitForNotification();
  if (status.ok() && response.value() != kServing)
    return absl::FailedPreconditionError("not serving");
  return status;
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
