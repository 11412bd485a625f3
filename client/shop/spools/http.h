// One bounded HTTP request.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_HTTP_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_HTTP_H_

#include <string>

#include "absl/status/statusor.h"

namespace reelgym::shop {

// The body of a successful answer. Unavailable, with the cause, if none comes within 5 seconds, and
// NotFound or FailedPrecondition for one that refuses the request itself. `json` is the request's
// body, if it has one.
absl::StatusOr<std::string> Http(const char* method, const std::string& url, size_t max_bytes,
                                 const std::string& json = "");

// For messages: without the user and the password that it may hold.
std::string WithoutCredentials(std::string url);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_HTTP_H_
