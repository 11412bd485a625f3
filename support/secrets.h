// Reads the credentials that flags and the environment point to.
#ifndef REELGYM_SUPPORT_SECRETS_H_
#define REELGYM_SUPPORT_SECRETS_H_

#include <openssl/err.h>
#include <openssl/pem.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "support/status.h"
#include "support/text.h"

namespace reelgym {

inline constexpr const char* kPemCertificate = "CERTIFICATE";
inline constexpr const char* kPemKey = "PRIVATE KEY";

using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;

// It refers to the text.
inline std::unique_ptr<BIO, decltype(&BIO_free)> BioOf(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

inline int NoPassphrase(char* /*buffer*/, int /*size*/, int /*is_writing*/, void* /*data*/) {
  return 0;
}

// Up to the first that is damaged.
inline std::vector<Certificate> CertificatesIn(const std::string& pem) {
  std::vector<Certificate> certificates;
  const auto text = BioOf(pem);
  while (X509* next = PEM_read_bio_X509(text.get(), nullptr, NoPassphrase, nullptr))
    certificates.emplace_back(next, X509_free);
  // gRPC would take the end of the text for an error of its own next call on this thread.
  ERR_clear_error();
  return certificates;
}

// OpenSSL passes over what it does not recognise, such as a certificate without its first line.
inline bool HasDamagedCertificate(const std::string& pem) {
  const size_t count = CertificatesIn(pem).size();
  const auto is_more = [&](const char* mark) {
    return std::vector<absl::string_view>(absl::StrSplit(pem, mark)).size() > count + 1;
  };
  const std::string last_line = pem.substr(pem.rfind('\n') + 1);
  return is_more("BEGIN CERTIFICATE-") || is_more("END CERTIFICATE-") ||
         (!last_line.empty() && absl::StartsWith("-----BEGIN CERTIFICATE", last_line));
}

// The contents of a PEM file that holds one of these kinds; empty for an empty path.
inline absl::StatusOr<std::string> ReadPem(const std::string& path, const std::string& kind) {
  if (path.empty()) return "";
  ASSIGN_OR_RETURN(std::string pem, ReadText(path, 1 << 20));
  absl::StrReplaceAll({{"\r\n", "\n"}, {"\r", "\n"}}, &pem);
  if (!absl::StrContains(pem, "-----BEGIN ")) return BadInput(path, " is not a PEM file");
  if (!absl::StrContains(pem, " " + kind + "-----"))
    return BadInput(path, " holds no ", absl::AsciiStrToLower(kind));
  if (kind == kPemKey &&
      (absl::StrContains(pem, "BEGIN ENCRYPTED") || absl::StrContains(pem, ",ENCRYPTED")))
    return BadInput(path, " needs a passphrase: give a key without one");
  if (HasDamagedCertificate(pem))
    return BadInput(path, " has a certificate that is cut off or damaged");
  return pem;
}

// Of the first certificate in the text. Never, if there is none.
inline absl::Time ExpiryOf(const std::string& pem) {
  const std::vector<Certificate> all = CertificatesIn(pem);
  std::tm end = {};
  return !all.empty() && ASN1_TIME_to_tm(X509_get0_notAfter(all[0].get()), &end) == 1
             ? absl::FromTM(end, absl::UTCTimeZone())
             : absl::InfiniteFuture();
}

inline std::string UtcText(absl::Time time) {
  return absl::FormatTime("on %Y-%m-%d at %H:%M UTC", time, absl::UTCTimeZone());
}

inline std::string TokenOfEnvironment() {
  const char* token = std::getenv("REELGYM_TOKEN");
  return token == nullptr ? "" : std::string(absl::StripAsciiWhitespace(token));
}

// The bearer tokens on the lines of the file, or with an empty path on those of `text`. A server
// takes any of them, and a client sends the first. Errors never quote one.
inline absl::StatusOr<std::vector<std::string>> ReadTokens(const std::string& path,
                                                           std::string text = "") {
  if (!path.empty()) {
    ASSIGN_OR_RETURN(text, ReadText(path, 1 << 20));
  }
  std::vector<std::string> tokens =
      absl::StrSplit(text, absl::ByAnyChar("\r\n"), absl::SkipWhitespace());
  if (!path.empty() && tokens.empty()) return BadInput("the token file ", path, " is empty");
  for (std::string& token : tokens) {
    absl::StripAsciiWhitespace(&token);
    if (token.size() > 4096 || !std::ranges::all_of(token, absl::ascii_isgraph))
      return BadInput("a token must be one word of at most 4096 printable ASCII characters");
  }
  // Or a key or some other file, given by mistake, would make each of its lines a password.
  if (tokens.size() > 2) return BadInput("there may be one token, or two while it is changed");
  return tokens;
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_SECRETS_H_
