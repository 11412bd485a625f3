#include "server/service/auth.h"

#include <fcntl.h>
#include <grpcpp/security/auth_metadata_processor.h>
#include <grpcpp/security/tls_certificate_provider.h>
#include <grpcpp/security/tls_credentials_options.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <openssl/x509v3.h>
#include <spdlog/spdlog.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>

#include "absl/time/clock.h"
#include "support/secrets.h"
#include "support/wire.h"

namespace reelgym {
namespace {

constexpr absl::Duration kWarnBeforeExpiry = absl::Hours(14 * 24);
constexpr absl::Duration kWarningInterval = absl::Hours(1);
constexpr size_t kMaxVerdicts = 4096;

using Digest = std::array<unsigned char, SHA256_DIGEST_LENGTH>;

// Digests are compared in place of tokens, so the time taken does not tell a token's length either.
Digest DigestOf(const grpc::string_ref& text) {
  Digest digest;
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  return digest;
}

class Authenticator final : public grpc::AuthMetadataProcessor {
 public:
  Authenticator(const Secrets& secrets, std::function<void()> on_refusal)
      : secrets_(secrets), on_refusal_(std::move(on_refusal)) {}

  bool IsBlocking() const override { return false; }

  grpc::Status Process(const InputMetadata& headers, grpc::AuthContext* context,
                       OutputMetadata* /*consumed*/, OutputMetadata* /*response*/) override {
    const auto path = headers.find(":path");
    const bool is_open =
        path != headers.end() && IsOpenToAll({path->second.data(), path->second.size()});
    const char* reason = is_open ? nullptr : secrets_.Refusal(headers, context);
    if (reason == nullptr) return grpc::Status::OK;
    on_refusal_();
    spdlog::info("refused a call: {}", reason);
    return {grpc::StatusCode::UNAUTHENTICATED, reason};
  }

 private:
  const Secrets& secrets_;
  const std::function<void()> on_refusal_;
};

// gRPC would serve with an expired certificate, and does not say why it cannot use a pair.
absl::Status CheckIdentity(const std::string& certificate_pem, const std::string& key_pem) {
  const std::vector<Certificate> chain = CertificatesIn(certificate_pem);
  if (chain.empty()) return BadInput("--tls-cert is damaged");
  for (size_t i = 1; i < chain.size(); ++i) {
    if (X509_check_issued(chain[i].get(), chain[i - 1].get()) == X509_V_OK &&
        X509_verify(chain[i - 1].get(), X509_get0_pubkey(chain[i].get())) != 1)
      return BadInput("--tls-cert is damaged: the signature of certificate ", i, " is wrong");
  }
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(BioOf(key_pem).get(), nullptr, NoPassphrase, nullptr), EVP_PKEY_free);
  if (key == nullptr) return BadInput("--tls-key is damaged");
  if (X509_check_private_key(chain[0].get(), key.get()) != 1)
    return BadInput("--tls-key is not the key of --tls-cert");
  if (ExpiryOf(certificate_pem) <= absl::Now()) return BadInput("--tls-cert has expired");
  return absl::OkStatus();
}

// Whether the first certificate of `shown` leads, through the others, to one of the authorities.
bool IsSignedBy(const std::string& authorities, const std::string& shown) {
  const std::vector<Certificate> chain = CertificatesIn(shown);
  const std::unique_ptr<X509_STORE, decltype(&X509_STORE_free)> store(X509_STORE_new(),
                                                                      X509_STORE_free);
  const std::unique_ptr<STACK_OF(X509), void (*)(STACK_OF(X509)*)> others(
      sk_X509_new_null(), [](STACK_OF(X509) * stack) { sk_X509_free(stack); });
  const std::unique_ptr<X509_STORE_CTX, decltype(&X509_STORE_CTX_free)> check(X509_STORE_CTX_new(),
                                                                              X509_STORE_CTX_free);
  if (chain.empty() || !store || !others || !check) return false;
  for (const Certificate& one : CertificatesIn(authorities))
    X509_STORE_add_cert(store.get(), one.get());
  for (const Certificate& one : chain) sk_X509_push(others.get(), one.get());
  // The handshake has seen to the dates.
  X509_STORE_set_flags(store.get(), X509_V_FLAG_PARTIAL_CHAIN | X509_V_FLAG_NO_CHECK_TIME);
  return X509_STORE_CTX_init(check.get(), store.get(), chain[0].get(), others.get()) == 1 &&
         X509_verify_cert(check.get()) == 1;
}

// Has the descriptor `file`, which is -1 at first, stand for a new file in memory with this text.
absl::Status ReplaceInMemory(int& file, const std::string& text) {
  const int fresh = memfd_create("reelgym", MFD_CLOEXEC);
  const bool ok =
      write(fresh, text.data(), text.size()) == std::ssize(text) &&
      (file < 0 ? file = fcntl(fresh, F_DUPFD_CLOEXEC, 0) : dup3(fresh, file, O_CLOEXEC)) >= 0;
  close(fresh);
  return ok ? absl::OkStatus() : absl::InternalError("cannot keep the TLS files in memory");
}

}  // namespace

bool IsOpenToAll(std::string_view method) { return method.starts_with("/grpc.health.v1.Health/"); }

absl::StatusOr<std::unique_ptr<Secrets>> Secrets::Open(const Security& security) {
  if (security.certificate.empty() != security.key.empty())
    return BadInput("--tls-cert and --tls-key go together");
  if (security.certificate.empty() && security.authenticates())
    return BadInput("a token or a client authority needs TLS: give --tls-cert and --tls-key");
  std::unique_ptr<Secrets> secrets(new Secrets(security));
  if (security.certificate.empty()) return secrets;
  RETURN_IF_ERROR(secrets->LoadCertificates().status());
  RETURN_IF_ERROR(secrets->LoadTokens().status());
  return secrets;
}

Secrets::~Secrets() {
  close(identity_file_);
  close(client_ca_file_);
}

absl::StatusOr<bool> Secrets::LoadCertificates() {
  ASSIGN_OR_RETURN(const std::string certificate, ReadPem(security_.certificate, kPemCertificate));
  ASSIGN_OR_RETURN(const std::string key, ReadPem(security_.key, kPemKey));
  RETURN_IF_ERROR(CheckIdentity(certificate, key));
  Contents contents = {.identity = certificate + "\n" + key, .expiry = ExpiryOf(certificate)};
  ASSIGN_OR_RETURN(contents.client_ca, ReadPem(security_.client_ca, kPemCertificate));
  if (!contents.client_ca.empty() && CertificatesIn(contents.client_ca).empty())
    return BadInput("--tls-client-ca is damaged");
  const std::lock_guard lock(mutex_);
  if (contents == contents_) return false;
  RETURN_IF_ERROR(ReplaceInMemory(identity_file_, contents.identity));
  RETURN_IF_ERROR(ReplaceInMemory(client_ca_file_, contents.client_ca));
  contents_ = std::move(contents);
  verdicts_.clear();
  return true;
}

absl::StatusOr<bool> Secrets::LoadTokens() {
  ASSIGN_OR_RETURN(const std::vector<std::string> tokens,
                   ReadTokens(security_.token_file, security_.token));
  const std::lock_guard lock(mutex_);
  return std::exchange(tokens_, tokens) != tokens;
}

void Secrets::Refresh() {
  if (security_.certificate.empty()) return;
  // A pipe, as the shell's <(...) makes, can be read only once.
  const auto is_pipe = [](const std::string& path) {
    std::error_code ignored;
    return std::filesystem::is_other(path, ignored);
  };
  const auto report = [](const char* what, const absl::StatusOr<bool>& changed,
                         absl::Status& last) {
    if (changed.value_or(false)) spdlog::info("took up new {}", what);
    if (std::exchange(last, changed.status()) != changed.status() && !changed.ok())
      spdlog::warn("keeping the {} in use: {}", what, std::string(last.message()));
  };
  if (!is_pipe(security_.certificate) && !is_pipe(security_.key) && !is_pipe(security_.client_ca))
    report("certificates", LoadCertificates(), last_failures_[0]);
  if (!is_pipe(security_.token_file)) report("tokens", LoadTokens(), last_failures_[1]);

  const absl::Time now = absl::Now();
  const absl::Time end = expiry();
  if (now < next_warning_ || now + kWarnBeforeExpiry < end) return;
  next_warning_ = std::min(now + kWarningInterval, now < end ? end : absl::InfiniteFuture());
  spdlog::warn("the certificate {} {}", now < end ? "expires" : "expired", UtcText(end));
}

absl::Time Secrets::expiry() const {
  const std::lock_guard lock(mutex_);
  return contents_.expiry;
}

const char* Secrets::Refusal(const Headers& headers, const grpc::AuthContext* connection) const {
  const std::lock_guard lock(mutex_);
  if (!security_.client_ca.empty()) {
    std::string shown;
    for (const char* name :
         {GRPC_X509_PEM_CERT_PROPERTY_NAME, GRPC_X509_PEM_CERT_CHAIN_PROPERTY_NAME}) {
      for (const grpc::string_ref& pem : connection->FindPropertyValues(name))
        shown.append(pem.data(), pem.size());
    }
    if (shown.empty()) return "this server needs a client certificate";
    // A connection outlasts the authority that its handshake went by.
    if (verdicts_.size() >= kMaxVerdicts) verdicts_.clear();
    const auto [verdict, is_new] = verdicts_.try_emplace(shown);
    if (is_new) verdict->second = IsSignedBy(contents_.client_ca, shown);
    if (!verdict->second) return "the client certificate's authority is not trusted";
  }
  if (tokens_.empty()) return nullptr;
  const auto given = headers.find("authorization");
  if (given == headers.end()) return "this server needs a bearer token";
  const Digest shown = DigestOf(given->second);
  for (const std::string& token : tokens_) {
    if (CRYPTO_memcmp(shown.data(), DigestOf("Bearer " + token).data(), shown.size()) == 0)
      return nullptr;
  }
  return "the bearer token is wrong";
}

std::shared_ptr<grpc::ServerCredentials> Secrets::MakeCredentials(
    std::function<void()> on_refusal) const {
  if (security_.certificate.empty()) return grpc::InsecureServerCredentials();
  const bool checks_clients = !security_.client_ca.empty();
  const std::string identity = absl::StrCat("/dev/fd/", identity_file_);
// Debian 12's gRPC has only these calls, and the newest has begun to replace them.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
  grpc::experimental::TlsServerCredentialsOptions options(
      std::make_shared<grpc::experimental::FileWatcherCertificateProvider>(
          identity, identity, checks_clients ? absl::StrCat("/dev/fd/", client_ca_file_) : "",
          /*refresh_interval_sec=*/1));
  options.watch_identity_key_cert_pairs();
  if (checks_clients) options.watch_root_certs();
#pragma GCC diagnostic pop
  // A certificate is verified if shown, but not demanded in the handshake: probes have none.
  options.set_cert_request_type(checks_clients ? GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY
                                               : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE);
  auto credentials = grpc::experimental::TlsServerCredentials(options);
  if (security_.authenticates()) {
    credentials->SetAuthMetadataProcessor(
        std::make_shared<Authenticator>(*this, std::move(on_refusal)));
  }
  return credentials;
}

}  // namespace reelgym
