// One bounded HTTP request.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_HTTP_H_
#define REELGYM_CLIENT_CLI_ASSIGN_HTTP_H_

#include <string>

#include "absl/status/statusor.h"

namespace reelgym::cli {

// The body of a successful GET. Unavailable, with the cause, if none comes within 5 seconds.
absl::StatusOr<std::string> HttpGet(const std::string& url, size_t max_bytes);

// For messages: without the user and the password that it may hold.
std::string WithoutCredentials(std::string url);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_HTTP_H_
