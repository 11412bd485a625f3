#include "server/service/auth.h"

#include <arpa/inet.h>
#include <grpcpp/security/auth_metadata_processor.h>
#include <openssl/crypto.h>
#include <openssl/pem.h>
#include <openssl/sha.h>
#include <spdlog/spdlog.h>

#include <array>

#include "support/status.h"
#include "support/wire.h"

namespace reelgym {
namespace {

using Digest = std::array<unsigned char, SHA256_DIGEST_LENGTH>;

// Digests are compared in place of tokens, so the time taken does not tell a token's length either.
Digest DigestOf(const grpc::string_ref& text) {
  Digest digest;
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  return digest;
}

class Authenticator final : public grpc::AuthMetadataProcessor {
 public:
  Authenticator(const Security& security, std::function<void()> on_refusal)
      : needs_certificate_(!security.client_ca.empty()),
        needs_token_(!security.token.empty()),
        expected_(DigestOf("Bearer " + security.token)),
        on_refusal_(std::move(on_refusal)) {}

  bool IsBlocking() const override { return false; }

  grpc::Status Process(const InputMetadata& headers, grpc::AuthContext* context,
                       OutputMetadata* /*consumed*/, OutputMetadata* /*response*/) override {
    const auto path = headers.find(":path");
    if (path != headers.end() && path->second.starts_with("/grpc.health.v1.Health/")) {
      return grpc::Status::OK;
    }
    if (needs_certificate_ &&
        context->FindPropertyValues(GRPC_X509_PEM_CERT_PROPERTY_NAME).empty()) {
      return Refuse("this server needs a client certificate");
    }
    if (!needs_token_) return grpc::Status::OK;
    const auto given = headers.find("authorization");
    if (given == headers.end()) return Refuse("this server needs a bearer token");
    if (CRYPTO_memcmp(DigestOf(given->second).data(), expected_.data(), expected_.size()) != 0) {
      return Refuse("the bearer token is wrong");
    }
    return grpc::Status::OK;
  }

 private:
  grpc::Status Refuse(const char* reason) const {
    on_refusal_();
    spdlog::info("refused a call: {}", reason);
    return {grpc::StatusCode::UNAUTHENTICATED, reason};
  }

  const bool needs_certificate_;
  const bool needs_token_;
  const Digest expected_;
  const std::function<void()> on_refusal_;
};

// Parses the first object of its kind in the text; null if that fails.
template <typename T>
std::unique_ptr<T, void (*)(T*)> FromPem(const std::string& pem,
                                         T* (*read)(BIO*, T**, pem_password_cb*, void*),
                                         void (*release)(T*)) {
  const std::unique_ptr<BIO, decltype(&BIO_free)> text(
      BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
  const auto no_passphrase = [](char*, int, int, void*) { return 0; };
  return {read(text.get(), nullptr, no_passphrase, nullptr), release};
}

// gRPC would serve with an expired certificate, and does not say why it cannot use a pair.
absl::Status CheckIdentity(const Security& security) {
  const auto certificate = FromPem(security.certificate, PEM_read_bio_X509, X509_free);
  if (certificate == nullptr) return BadInput("--tls-cert is damaged");
  const auto key = FromPem(security.key, PEM_read_bio_PrivateKey, EVP_PKEY_free);
  if (key == nullptr) return BadInput("--tls-key is damaged");
  if (X509_check_private_key(certificate.get(), key.get()) != 1)
    return BadInput("--tls-key is not the key of --tls-cert");
  if (X509_cmp_current_time(X509_get0_notAfter(certificate.get())) < 0)
    return BadInput("--tls-cert has expired");
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeCredentials(
    const Security& security, std::function<void()> on_refusal) {
  if (security.certificate.empty() != security.key.empty()) {
    return BadInput("--tls-cert and --tls-key go together");
  }
  if (security.certificate.empty()) {
    if (!security.authenticates()) return grpc::InsecureServerCredentials();
    return BadInput("a token or a client authority needs TLS: give --tls-cert and --tls-key");
  }
  RETURN_IF_ERROR(CheckIdentity(security));
  // A certificate is verified if shown, but not demanded in the handshake: probes have none.
  grpc::SslServerCredentialsOptions options(security.client_ca.empty()
                                                ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                                                : GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = security.client_ca;
  options.pem_key_cert_pairs.push_back({security.key, security.certificate});
  std::shared_ptr<grpc::ServerCredentials> credentials = grpc::SslServerCredentials(options);
  if (security.authenticates()) {
    credentials->SetAuthMetadataProcessor(
        std::make_shared<Authenticator>(security, std::move(on_refusal)));
  }
  return credentials;
}

bool IsLocalAddress(const std::string& address) {
  if (IsSocket(address)) return true;
  const std::string host = address.substr(0, address.rfind(':'));
  in_addr ip = {};
  if (inet_pton(AF_INET, host.c_str(), &ip) == 1) return ntohl(ip.s_addr) >> 24 == 127;
  return host == "localhost" || host == "[::1]";
}

}  // namespace reelgym
