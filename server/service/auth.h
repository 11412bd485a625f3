// Who may call the server.
#ifndef REELGYM_SERVER_SERVICE_AUTH_H_
#define REELGYM_SERVER_SERVICE_AUTH_H_

#include <grpcpp/security/server_credentials.h>

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace reelgym {

// Contents, not paths. Empty means not in use.
struct Security {
  bool authenticates() const { return !token.empty() || !client_ca.empty(); }

  std::string certificate;
  std::string key;
  // Callers must show a certificate that this authority signed.
  std::string client_ca;
  // Callers must send "authorization: Bearer <token>".
  std::string token;
};

// Credentials that refuse every call but a health check unless it passes all of `security`. They
// do so on the call's headers, before any message is read. Authentication needs TLS.
absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeCredentials(
    const Security& security, std::function<void()> on_refusal);

// Whether only this machine can reach the address.
bool IsLocalAddress(const std::string& address);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_AUTH_H_
