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
constexpr int kMostRedirects = 3;

struct Body {
  static size_t Append(char* data, size_t /*size*/, size_t count, void* body) {
    Body& self = *static_cast<Body*>(body);
    self.text.append(data, count);
    return self.text.size() <= self.max_bytes ? count : 0;
  }

  size_t max_bytes = 0;
  std::string text;
};

// A part of an address, which is empty if it has none.
std::string PartOf(const std::string& url, CURLUPart part) {
  const std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> parts(curl_url(), curl_url_cleanup);
  char* text = nullptr;
  curl_url_set(parts.get(), CURLUPART_URL, url.c_str(), 0);
  curl_url_get(parts.get(), part, &text, part == CURLUPART_HOST ? 0 : CURLU_URLDECODE);
  const std::unique_ptr<char, decltype(&curl_free)> owned(text, curl_free);
  return text == nullptr ? "" : text;
}

// Null if it is not set, or empty.
const char* Variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? value : nullptr;
}

// `first` is the address that led to `url` by `redirects` of them.
absl::StatusOr<std::string> Follow(const char* method, const std::string& url, size_t max_bytes,
                                   const std::string& json, const std::string& first,
                                   int redirects) {
  Body body = {max_bytes};
  std::array<char, CURL_ERROR_SIZE> cause = {};
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> handle(curl_easy_init(),
                                                                   curl_easy_cleanup);
  CURL* curl = handle.get();
  if (curl == nullptr) return absl::InternalError("cannot start libcurl");
  curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, kHttpSeconds);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  // A reverse proxy may send a client on from http to https, where libcurl would drop the password.
  if (redirects > 0 && PartOf(url, CURLUPART_HOST) == PartOf(first, CURLUPART_HOST) &&
      !PartOf(first, CURLUPART_USER).empty() &&
      (PartOf(url, CURLUPART_SCHEME) == "https" || PartOf(first, CURLUPART_SCHEME) == "http")) {
    curl_easy_setopt(curl, CURLOPT_USERNAME, PartOf(first, CURLUPART_USER).c_str());
    curl_easy_setopt(curl, CURLOPT_PASSWORD, PartOf(first, CURLUPART_PASSWORD).c_str());
  }
#if CURL_AT_LEAST_VERSION(7, 85, 0)
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
#endif
  // A bundled libcurl knows only where the system that built it keeps its authorities.
  if (Variable("SSL_CERT_FILE") != nullptr || Variable("SSL_CERT_DIR") != nullptr) {
    curl_easy_setopt(curl, CURLOPT_CAINFO, Variable("SSL_CERT_FILE"));
    curl_easy_setopt(curl, CURLOPT_CAPATH, Variable("SSL_CERT_DIR"));
  }
  // A proxy would reach its own machine, and be shown the password.
  if (IsLoopback(PartOf(url, CURLUPART_HOST))) curl_easy_setopt(curl, CURLOPT_PROXY, "");
  const std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers(
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all);
  if (!json.empty()) {
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, json.c_str());
  }
  curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, cause.data());
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, &Body::Append);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &body);
  const CURLcode result = curl_easy_perform(curl);
  long code = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &code);
  if (result == CURLE_OK) {
    const char* next = nullptr;
    curl_easy_getinfo(curl, CURLINFO_REDIRECT_URL, &next);
    // Newer releases of libcurl also give the location of an answer that is no redirect.
    if (next == nullptr || code / 100 != 3) return std::move(body.text);
    if (redirects == kMostRedirects || !PartOf(next, CURLUPART_SCHEME).starts_with("http"))
      return absl::UnavailableError("its redirects lead to no answer");
    return Follow(method, next, max_bytes, json, first, redirects + 1);
  }
  if (body.text.size() > max_bytes)
    return BadInput("the answer is larger than the limit of ", max_bytes >> 20, " MiB");
  if (result == CURLE_OPERATION_TIMEDOUT)
    return absl::UnavailableError(absl::StrCat("no full answer within ", kHttpSeconds, " seconds"));
  if (result == CURLE_URL_MALFORMAT) return BadInput("this is not a valid address");
  return absl::Status(code == 404       ? absl::StatusCode::kNotFound
                      : code / 100 == 4 ? absl::StatusCode::kFailedPrecondition
                                        : absl::StatusCode::kUnavailable,
                      cause[0] != '\0' ? cause.data() : curl_easy_strerror(result));
}

}  // namespace

absl::StatusOr<std::string> Http(const char* method, const std::string& url, size_t max_bytes,
                                 const std::string& json) {
  return Follow(method, url, max_bytes, json, url, 0);
}

std::string WithoutCredentials(std::string url) {
  const size_t host = absl::StrContains(url, "://") ? url.find("://") + 3 : 0;
  if (const size_t at = url.rfind('@'); at != std::string::npos && at >= host)
    url.erase(host, at + 1 - host);
  return url;
}

}  // namespace reelgym::shop
