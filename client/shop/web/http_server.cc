#include "client/shop/web/http_server.h"

#include <curl/curl.h>
#include <fcntl.h>
#include <poll.h>

#include <atomic>
#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "support/status.h"

namespace reelgym::shop {
namespace {

namespace http = boost::beast::http;
using boost::asio::ip::tcp;
using boost::system::error_code;
using std::chrono::seconds;
using Clock = std::chrono::steady_clock;

constexpr int kThreads = 64;
// For the request's line and headers together.
constexpr size_t kMostHeadBytes = 16 << 10;
constexpr seconds kHeadPatience(10);
constexpr seconds kLongestSilence(20);
constexpr seconds kAnswerPatience(120);

// A socket for Beast, whose waits end at a deadline, or when the server stops.
class Link {
 public:
  Link(tcp::socket& socket, const std::atomic<bool>& is_stopping)
      : socket_(socket), is_stopping_(is_stopping) {}

  void Allow(seconds patience) { deadline_ = Clock::now() + patience; }

  template <typename Buffers>
  size_t read_some(const Buffers& buffers, error_code& error) {
    return Await(POLLIN, error) ? socket_.read_some(buffers, error) : 0;
  }
  template <typename Buffers>
  size_t write_some(const Buffers& buffers, error_code& error) {
    return Await(POLLOUT, error) ? socket_.write_some(buffers, error) : 0;
  }
  // Beast asks that the forms which throw exist, and does not call them.
  template <typename Buffers>
  size_t read_some(const Buffers& buffers);
  template <typename Buffers>
  size_t write_some(const Buffers& buffers);

 private:
  bool Await(int16_t event, error_code& error) {
    const Clock::time_point end = std::min(deadline_, Clock::now() + kLongestSilence);
    for (pollfd wanted = {socket_.native_handle(), event, 0}; Clock::now() < end;) {
      if (poll(&wanted, 1, 100) > 0) return true;
      if (is_stopping_) break;
    }
    error = boost::asio::error::timed_out;
    return false;
  }

  tcp::socket& socket_;
  const std::atomic<bool>& is_stopping_;
  Clock::time_point deadline_;
};

std::string Unescaped(absl::string_view text) {
  const std::string spaced = absl::StrReplaceAll(text, {{"+", " "}});
  int size = 0;
  const std::unique_ptr<char, decltype(&curl_free)> plain(
      curl_easy_unescape(nullptr, spaced.c_str(), 0, &size), curl_free);
  return {plain.get(), static_cast<size_t>(size)};
}

class Exchange {
 public:
  explicit Exchange(Link& link) : link_(link) {}

  void Run(const std::function<HttpResponse(const HttpRequest&)>& answer) {
    parser_.header_limit(kMostHeadBytes);
    parser_.body_limit(UINT64_MAX);
    link_.Allow(kHeadPatience);
    error_code error;
    // The parser's own limit is for the line and for the headers apart, in some of its releases.
    const bool is_long = http::read_header(link_, buffer_, parser_, error) > kMostHeadBytes ||
                         error == http::error::header_limit;
    if (error && !parser_.got_some()) return;
    HttpResponse said = is_long ? Refusal(431, "the request's line and headers may have 16 KiB")
                        : error ? Refusal(400, "this is no whole HTTP request")
                                : answer(Request());
    http::response<http::string_body> response(static_cast<http::status>(said.status), 11,
                                               std::move(said.body));
    for (const auto& [name, value] : said.headers) response.set(name, value);
    response.keep_alive(false);
    response.prepare_payload();
    if (parser_.get().method() == http::verb::head) response.body().clear();
    link_.Allow(kAnswerPatience);
    http::write(link_, response, error);
  }

  // To close with bytes unread would reset the connection, and the client might miss the answer.
  void Linger() {
    link_.Allow(seconds(2));
    for (error_code error; !error && !parser_.is_done();)
      link_.read_some(boost::asio::buffer(piece_), error);
  }

 private:
  static HttpResponse Refusal(int status, const std::string& cause) {
    return {status, {{"Content-Type", "application/json"}}, R"({"error":")" + cause + "\"}"};
  }

  HttpRequest Request() {
    const auto& head = parser_.get();
    const std::pair<std::string, std::string> target =
        absl::StrSplit(std::string(head.target()), absl::MaxSplits('?', 1));
    HttpRequest request = {.method = std::string(head.method_string()),
                           .path = target.first,
                           .has_body = !parser_.is_done(),
                           .read = std::bind_front(&Exchange::ReadBody, this)};
    for (const absl::string_view item : absl::StrSplit(target.second, '&', absl::SkipEmpty())) {
      const std::pair<std::string, std::string> pair =
          absl::StrSplit(item, absl::MaxSplits('=', 1));
      request.query.emplace(Unescaped(pair.first), Unescaped(pair.second));
    }
    for (const auto& field : head)
      request.headers.emplace(absl::AsciiStrToLower(std::string(field.name_string())),
                              std::string(field.value()));
    return request;
  }

  absl::Status ReadBody(size_t most_bytes, seconds patience, std::ostream& out) {
    link_.Allow(patience);
    error_code error;
    size_t size = parser_.content_length().value_or(0);
    if (size <= most_bytes &&
        boost::beast::iequals(parser_.get()[http::field::expect], "100-continue"))
      http::write(link_, http::response<http::string_body>(http::status::continue_, 11), error);
    buffer_.reserve(piece_.size());
    for (size_t taken = 0; size <= most_bytes && !parser_.is_done() && !error && out;) {
      parser_.get().body() = {piece_.data(), piece_.size(), true};
      http::read(link_, buffer_, parser_, error);
      if (error == http::error::need_buffer) error = {};
      const size_t count = piece_.size() - parser_.get().body().size;
      out.write(piece_.data(), static_cast<std::streamsize>(count));
      size = taken += count;
    }
    if (size > most_bytes)
      return absl::OutOfRangeError(
          absl::StrCat("that is larger than the limit of ", most_bytes >> 10, " KiB"));
    if (!out.flush()) return absl::UnavailableError("it cannot be kept: the disk may be full");
    return error ? BadInput("it did not arrive whole within ", patience.count(), " seconds")
                 : absl::OkStatus();
  }

  Link& link_;
  std::array<char, 64 << 10> piece_;
  boost::beast::flat_buffer buffer_{2 * sizeof piece_};
  http::request_parser<http::buffer_body> parser_;
};

}  // namespace

absl::Status ServeHttp(const std::string& host, int port,
                       const std::function<HttpResponse(const HttpRequest&)>& answer,
                       const std::function<void(int)>& run) {
  boost::asio::io_context context;
  tcp::acceptor acceptor(context);
  try {
    acceptor =
        tcp::acceptor(context, *tcp::resolver(context).resolve(host, std::to_string(port)).begin());
  } catch (const boost::system::system_error& error) {
    return absl::UnavailableError(error.code().message());
  }
  // A child process must not keep the port.
  fcntl(acceptor.native_handle(), F_SETFD, FD_CLOEXEC);
  const tcp::endpoint address = acceptor.local_endpoint();
  std::atomic<bool> is_stopping = false;
  const auto serve = [&] {
    while (!is_stopping) {
      const int accepted = accept4(acceptor.native_handle(), nullptr, nullptr, SOCK_CLOEXEC);
      if (accepted < 0) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
        continue;
      }
      error_code ignored;
      tcp::socket socket(context, address.protocol(), accepted);
      socket.non_blocking(true, ignored);
      Link link(socket, is_stopping);
      Exchange exchange(link);
      exchange.Run(answer);
      socket.shutdown(tcp::socket::shutdown_send, ignored);
      exchange.Linger();
    }
  };
  std::vector<std::jthread> threads;
  while (threads.size() < kThreads) threads.emplace_back(serve);
  run(address.port());
  is_stopping = true;
  shutdown(acceptor.native_handle(), SHUT_RDWR);
  return absl::OkStatus();
}

}  // namespace reelgym::shop
