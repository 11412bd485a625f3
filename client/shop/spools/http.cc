#include "client/shop/spools/http.h"

#include <curl/curl.h>

#include <array>
#include <cstdlib>
#include <memory>

#include "absl/strings/match.h"
#include "support/wire.h"

namespace reelgym::shop {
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

std::string HostOf(const std::string& url) {
  const std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> parts(curl_url(), curl_url_cleanup);
  char* host = nullptr;
  curl_url_set(parts.get(), CURLUPART_URL, url.c_str(), 0);
  curl_url_get(parts.get(), CURLUPART_HOST, &host, 0);
  const std::unique_ptr<char, decltype(&curl_free)> owned(host, curl_free);
  return host == nullptr ? "" : host;
}

}  // namespace

absl::StatusOr<std::string> Http(const char* method, const std::string& url, size_t max_bytes,
                                 const std::string& json) {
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
  if (const char* authorities = std::getenv("SSL_CERT_FILE"); authorities && *authorities != 0) {
    curl_easy_setopt(curl, CURLOPT_CAINFO, authorities);
    curl_easy_setopt(curl, CURLOPT_CAPATH, nullptr);
  }
  // A proxy would reach its own machine, and be shown the password.
  if (IsLoopback(HostOf(url))) curl_easy_setopt(curl, CURLOPT_PROXY, "");
  const std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers(
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all);
  if (!json.empty()) {
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, json.c_str());
    curl_easy_setopt(curl, CURLOPT_POSTREDIR, CURL_REDIR_POST_ALL);
  }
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
  long code = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &code);
  return absl::Status(code == 400 || code == 404 || code == 422
                          ? absl::StatusCode::kFailedPrecondition
                          : absl::StatusCode::kUnavailable,
                      cause[0] != '\0' ? cause.data() : curl_easy_strerror(result));
}

std::string WithoutCredentials(std::string url) {
  const size_t host = absl::StrContains(url, "://") ? url.find("://") + 3 : 0;
  if (const size_t at = url.rfind('@'); at != std::string::npos && at >= host)
    url.erase(host, at + 1 - host);
  return url;
}

}  // namespace reelgym::shop
