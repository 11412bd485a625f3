// Who may call the server.
#ifndef REELGYM_SERVER_SERVICE_AUTH_H_
#define REELGYM_SERVER_SERVICE_AUTH_H_

#include <grpcpp/security/server_credentials.h>

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace reelgym {

// Paths. Empty means not in use.
struct Security {
  std::string certificate;
  std::string key;
  // Callers must show a certificate that this authority signed.
  std::string client_ca;
  // Callers must send "authorization: Bearer <token>", with one of this file's lines.
  std::string token_file;
  // Stands in for that file. It is no path.
  std::string token;

  bool authenticates() const { return !(client_ca + token_file + token).empty(); }
};

// Health checks are. `method` is /SERVICE/METHOD.
bool IsOpenToAll(std::string_view method);

// What those files held when they were last valid. Thread-safe.
class Secrets {
 public:
  using Headers = std::multimap<grpc::string_ref, grpc::string_ref>;

  // Authentication needs TLS.
  static absl::StatusOr<std::unique_ptr<Secrets>> Open(const Security& security);
  ~Secrets();

  // They refuse a call that has a `Refusal` and is not open to all, before any message is read.
  std::shared_ptr<grpc::ServerCredentials> MakeCredentials(std::function<void()> on_refusal) const;
  // Why a caller may not come in, or null.
  const char* Refusal(const Headers& headers, const grpc::AuthContext* connection) const;
  // Of the certificate. Never, without one.
  absl::Time expiry() const;

  // For one thread, to call often. It reads the files again, and logs what an operator should know.
  void Refresh();

 private:
  struct Contents {
    // The certificates, and then the key.
    std::string identity;
    std::string client_ca;
    absl::Time expiry = absl::InfiniteFuture();

    bool operator==(const Contents&) const = default;
  };

  explicit Secrets(Security security) : security_(std::move(security)) {}
  // Each says whether anything has changed.
  absl::StatusOr<bool> LoadCertificates();
  absl::StatusOr<bool> LoadTokens();

  const Security security_;
  mutable std::mutex mutex_;
  Contents contents_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::string> tokens_ ABSL_GUARDED_BY(mutex_);
  // For clients' certificates, whether the authority in use signed them.
  mutable std::map<std::string, bool> verdicts_ ABSL_GUARDED_BY(mutex_);
  // gRPC can only follow files, and would take up a damaged or half-renewed one. So it is shown
  // these two, which lie in memory and hold what has been checked.
  int identity_file_ = -1;
  int client_ca_file_ = -1;
  // Of the certificates, and of the tokens.
  std::array<absl::Status, 2> last_failures_;
  absl::Time next_warning_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_AUTH_H_
