// A small HTTP server in which every size and every wait has a limit. It answers one request on
// each connection, whole: it neither compresses nor serves ranges.
#ifndef REELGYM_CLIENT_SHOP_WEB_HTTP_SERVER_H_
#define REELGYM_CLIENT_SHOP_WEB_HTTP_SERVER_H_

#include <chrono>
#include <functional>
#include <map>
#include <ostream>
#include <string>

#include "absl/status/status.h"

namespace reelgym::shop {

struct HttpRequest {
  // Empty if there is none. The name is in lower case.
  std::string Header(const std::string& name) const {
    return headers.contains(name) ? headers.at(name) : "";
  }

  std::string method;
  std::string path;
  std::map<std::string, std::string> query;
  std::map<std::string, std::string> headers;
  bool has_body = false;
  // The body is read only by this. OutOfRange if it is larger than `most_bytes`.
  std::function<absl::Status(size_t most_bytes, std::chrono::seconds patience, std::ostream& out)>
      read;
};

struct HttpResponse {
  int status = 200;
  std::map<std::string, std::string> headers;
  std::string body;
};

// Serves for as long as `run` takes, which is told the port. Port 0 picks a free one. `answer` is
// called on many threads.
absl::Status ServeHttp(const std::string& host, int port,
                       const std::function<HttpResponse(const HttpRequest&)>& answer,
                       const std::function<void(int port)>& run);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_WEB_HTTP_SERVER_H_
