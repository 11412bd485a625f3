// TLS to a server that is taken at its word, for calls that send nothing secret.
#ifndef REELGYM_SUPPORT_UNVERIFIED_CHANNEL_H_
#define REELGYM_SUPPORT_UNVERIFIED_CHANNEL_H_

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_certificate_verifier.h>
#include <grpcpp/security/tls_credentials_options.h>

#include <memory>
#include <string>

namespace reelgym {

inline std::shared_ptr<grpc::Channel> UnverifiedChannel(const std::string& target,
                                                        bool uses_tls = true) {
  grpc::experimental::TlsChannelCredentialsOptions tls;
  tls.set_verify_server_certs(false);
  tls.set_check_call_host(false);
  tls.set_certificate_verifier(std::make_shared<grpc::experimental::NoOpCertificateVerifier>());
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return grpc::CreateCustomChannel(
      target,
      uses_tls ? grpc::experimental::TlsCredentials(tls) : grpc::InsecureChannelCredentials(),
      arguments);
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_UNVERIFIED_CHANNEL_H_
