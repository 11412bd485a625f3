#include "client/cli/assign/http.h"

#include <curl/curl.h>

#include <array>
#include <cstdlib>
#include <memory>

#include "support/status.h"

namespace reelgym::cli {
namespace {

constexpr long kHttpSeconds = 5;

struct Body {
  static size_t Append(char* data, size_t /*size*/, size_t count, void* body) {
    Body& self = *static_cast<Body*>(body);
    self.text.append(data, count);
    return self.text.size() <= self.max_bytes ? count : 0;
  }

  size_t max_bytes = 0;
  std::string text;
};

}  // namespace

absl::StatusOr<std::string> HttpGet(const std::string& url, size_t max_bytes) {
  Body body = {max_bytes};
  std::array<char, CURL_ERROR_SIZE> cause = {};
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> handle(curl_easy_init(),
                                                                   curl_easy_cleanup);
  CURL* curl = handle.get();
  if (curl == nullptr) return absl::InternalError("cannot start libcurl");
  curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, kHttpSeconds);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  // A reverse proxy may send a client on from http to https.
  curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION, 1L);
  curl_easy_setopt(curl, CURLOPT_MAXREDIRS, 3L);
#if CURL_AT_LEAST_VERSION(7, 85, 0)
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
#endif
  // A bundled libcurl knows only where the system that built it keeps its authorities.
  if (const char* authorities = std::getenv("SSL_CERT_FILE"))
    curl_easy_setopt(curl, CURLOPT_CAINFO, authorities);
  curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, cause.data());
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, &Body::Append);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &body);
  const CURLcode result = curl_easy_perform(curl);
  if (result == CURLE_OK) return std::move(body.text);
  if (body.text.size() > max_bytes)
    return BadInput("the answer is larger than the limit of ", max_bytes >> 20, " MiB");
  if (result == CURLE_OPERATION_TIMEDOUT)
    return absl::UnavailableError(absl::StrCat("no full answer within ", kHttpSeconds, " seconds"));
  if (result == CURLE_URL_MALFORMAT) return BadInput("this is not a valid address");
  return absl::UnavailableError(cause[0] != '\0' ? cause.data() : curl_easy_strerror(result));
}

std::string WithoutCredentials(std::string url) {
  const size_t host = url.find("//") + 2;
  if (const size_t at = url.rfind('@'); at != std::string::npos && at >= host)
    url.erase(host, at + 1 - host);
  return url;
}

}  // namespace reelgym::cli
