// Reads the credentials that flags and the environment point to.
#ifndef REELGYM_SUPPORT_SECRETS_H_
#define REELGYM_SUPPORT_SECRETS_H_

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

// The contents of a PEM file that holds one of these kinds; empty for an empty path.
inline absl::StatusOr<std::string> ReadPem(const std::string& path, const std::string& kind) {
  if (path.empty()) return "";
  ASSIGN_OR_RETURN(const std::string pem, ReadText(path, 1 << 20));
  if (!absl::StrContains(pem, "-----BEGIN ")) return BadInput(path, " is not a PEM file");
  if (!absl::StrContains(pem, " " + kind + "-----"))
    return BadInput(path, " holds no ", absl::AsciiStrToLower(kind));
  if (kind == kPemKey &&
      (absl::StrContains(pem, "BEGIN ENCRYPTED") || absl::StrContains(pem, ",ENCRYPTED")))
    return BadInput(path, " needs a passphrase: give a key without one");
  return absl::StrReplaceAll(pem, {{"\r\n", "\n"}, {"\r", "\n"}});
}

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

// Of the first certificate in the text. Never, if there is none.
inline absl::Time ExpiryOf(const std::string& pem) {
  const auto certificate = FromPem(pem, PEM_read_bio_X509, X509_free);
  std::tm end = {};
  return certificate && ASN1_TIME_to_tm(X509_get0_notAfter(certificate.get()), &end) == 1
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
