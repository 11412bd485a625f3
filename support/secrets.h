// Reads the credentials that flags and the environment point to.
#ifndef REELGYM_SUPPORT_SECRETS_H_
#define REELGYM_SUPPORT_SECRETS_H_

#include <algorithm>
#include <cstdlib>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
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

// The bearer token in the file, or with an empty path in $REELGYM_TOKEN; empty if there is neither.
// Errors never quote it.
inline absl::StatusOr<std::string> ReadToken(const std::string& path) {
  const char* from_environment = std::getenv("REELGYM_TOKEN");
  std::string token = from_environment == nullptr ? "" : from_environment;
  if (!path.empty()) {
    ASSIGN_OR_RETURN(token, ReadText(path, 1 << 20));
  }
  token = std::string(absl::StripAsciiWhitespace(token));
  if (!path.empty() && token.empty()) return BadInput("the token file ", path, " is empty");
  if (token.size() > 4096 || !std::ranges::all_of(token, absl::ascii_isgraph)) {
    return BadInput("a token must be one word of at most 4096 printable ASCII characters");
  }
  return token;
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_SECRETS_H_
