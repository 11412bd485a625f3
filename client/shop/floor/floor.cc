#include "client/shop/floor/floor.h"

#include <httplib.h>
#include <openssl/crypto.h>
#include <unistd.h>

#include <fstream>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"
#include "client/shop/floor/books.h"
#include "client/shop/floor/job_log.h"
#include "client/shop/floor/learner.h"
#include "client/shop/floor/matching.h"
#include "client/shop/floor/spoolman_link.h"
#include "client/shop/spools/sliced_job.h"
#include "floor_page.h"
#include "support/files.h"
#include "support/wire.h"

namespace reelgym::shop {
namespace {

using httplib::ContentReader;
using httplib::Request;
using httplib::Response;

constexpr size_t kMostRequestBytes = 64 << 10;
constexpr size_t kMostUploadBytes = 512 << 20;
constexpr int kThreads = 32;

void Reply(Response& response, const absl::StatusOr<Json>& answer) {
  static const std::map<absl::StatusCode, int> kCodes = {
      {absl::StatusCode::kOk, 200},
      {absl::StatusCode::kInvalidArgument, 400},
      {absl::StatusCode::kUnauthenticated, 401},
      {absl::StatusCode::kPermissionDenied, 403},
      {absl::StatusCode::kNotFound, 404},
      {absl::StatusCode::kFailedPrecondition, 409},
      {absl::StatusCode::kOutOfRange, 413}};
  const auto code = kCodes.find(answer.status().code());
  response.status = code == kCodes.end() ? 503 : code->second;
  response.set_content(
      Dump(answer.ok() ? *answer : Json{{"error", std::string(answer.status().message())}}),
      "application/json");
}

void Download(Response& response, const absl::StatusOr<std::string>& bytes, const char* type,
              const std::string& name) {
  if (!bytes.ok()) return Reply(response, bytes.status());
  response.set_header("Content-Disposition", "attachment; filename=" + name);
  response.set_content(*bytes, type);
}

size_t LengthOf(const Request& request) {
  return std::strtoull(request.get_header_value("Content-Length").c_str(), nullptr, 10);
}

absl::Status ReadBody(const Request& request, const ContentReader& read, size_t limit,
                      std::ostream& out) {
  size_t size = LengthOf(request);
  size_t taken = 0;
  const bool is_read =
      size <= limit && read([&](const char* data, size_t count) {
        size = taken += count;
        return size <= limit && out.write(data, static_cast<std::streamsize>(count)).good();
      });
  if (size > limit)
    return absl::OutOfRangeError(
        absl::StrCat("that is larger than the limit of ", limit >> 10, " KiB"));
  return is_read && out.flush() ? absl::OkStatus()
                                : BadInput("it did not arrive whole, or the disk is full");
}

class Site {
 public:
  Site(const ShopFile& shop, const FloorOptions& options, Database& database)
      : shop_(shop),
        options_(options),
        policies_(shop),
        books_(shop, database, policies_),
        learner_(shop, database, policies_, options.folder, options.advise),
        link_(shop, database) {}

  absl::Status Serve(const HostAndPort& where, const std::function<void(const std::string&)>& run) {
    RETURN_IF_ERROR(books_.Open());
    RETURN_IF_ERROR(learner_.Open());
    Configure();
    AddRoutes();
    const int port = where.port == 0 ? server_.bind_to_any_port(where.host)
                     : server_.bind_to_port(where.host, where.port) ? where.port
                                                                    : -1;
    if (port < 0)
      return absl::UnavailableError("cannot listen on " + options_.listen +
                                    ": the address is in use or is not this machine's");
    exchanging_.emplace(std::chrono::seconds(5), std::bind_front(&SpoolmanLink::Exchange, &link_));
    learning_.emplace(std::chrono::seconds(60),
                      std::bind_front(&Learner::LearnWhatIsDue, &learner_));
    std::thread listener([this] { server_.listen_after_bind(); });
    for (int tries = 0; !server_.is_running() && tries < 5000; ++tries)
      absl::SleepFor(absl::Milliseconds(1));
    run(absl::StrCat(options_.listen.substr(0, options_.listen.rfind(':') + 1), port));
    server_.stop();
    listener.join();
    return absl::OkStatus();
  }

 private:
  void Configure() {
    server_.new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
    // The body of a refused request is not read, and must never be taken for the next request.
    server_.set_keep_alive_max_count(1);
    // ReadBody has the limits. Some releases of the library have a lower one of their own.
    server_.set_payload_max_length(2 * kMostUploadBytes);
    server_.set_tcp_nodelay(true);
    // The library's own options would let a second floor share the port.
    server_.set_socket_options([](int socket) {
      const int yes = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    });
    server_.set_default_headers(
        {{"Content-Security-Policy",
          "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"},
         {"X-Content-Type-Options", "nosniff"},
         {"Cache-Control", "no-store"}});
    server_.set_pre_routing_handler([this](const Request& request, Response& response) {
      const absl::Status status = Admit(request);
      if (status.ok()) return httplib::Server::HandlerResponse::Unhandled;
      Reply(response, status);
      return httplib::Server::HandlerResponse::Handled;
    });
  }

  absl::Status Admit(const Request& request) const {
    const std::string host = request.get_header_value("Host");
    const std::string origin = request.get_header_value("Origin");
    // Another site can point its own name at this machine.
    if (options_.tokens.empty() && !IsLoopback(host))
      return absl::PermissionDeniedError("without a token, the floor answers only as localhost");
    if (!origin.empty() && origin != "http://" + host && origin != "https://" + host)
      return absl::PermissionDeniedError("other sites may not use the floor");
    // The library matches routes by a recursion that is as deep as the path is long.
    if (request.path.size() > 200 || !request.path.starts_with('/') ||
        !std::ranges::all_of(request.path, absl::ascii_isgraph))
      return absl::NotFoundError("there is no such route");
    const bool is_read = request.method == "GET" || request.method == "HEAD";
    // Some releases of the library would read it into memory.
    if (is_read && (LengthOf(request) > 0 || request.has_header("Transfer-Encoding")))
      return BadInput("a ", request.method, " request has no body");
    if (is_read && !request.path.starts_with("/api/")) return absl::OkStatus();
    const std::string shown = request.get_header_value("Authorization");
    const auto matches = [&](const std::string& token) {
      const std::string right = "Bearer " + token;
      return right.size() == shown.size() &&
             CRYPTO_memcmp(right.data(), shown.data(), right.size()) == 0;
    };
    if (!options_.tokens.empty() && std::ranges::none_of(options_.tokens, matches))
      return absl::UnauthenticatedError("the token is missing or wrong");
    // No form can send these two types.
    const std::string type = request.get_header_value("Content-Type");
    if (is_read || (request.method == "POST" &&
                    (type.starts_with("application/json") || type == "application/octet-stream")))
      return absl::OkStatus();
    return BadInput("POST JSON as application/json, and a sliced file as application/octet-stream");
  }

  void AddRoutes() {
    for (const PageFile& file : kPageFiles) {
      server_.Get(file.name == "index.html" ? "/" : "/" + std::string(file.name),
                  [&file](const Request&, Response& response) {
                    response.set_content(file.text.data(), file.text.size(), file.type);
                  });
    }
    server_.Get("/api/state",
                [this](const Request&, Response& response) { Reply(response, State()); });
    server_.Get("/api/jobs.csv", [this](const Request&, Response& response) {
      Download(response, JobLog(options_.folder / kDatabaseName), "text/csv; charset=utf-8",
               "jobs.csv");
    });
    server_.Get("/api/policy", [this](const Request& request, Response& response) {
      const auto filament = shop_.Find(request.get_param_value("filament"));
      Download(response, filament.ok() ? learner_.PolicyFile(**filament) : filament.status(),
               "application/octet-stream", "policy.pb");
    });
    server_.Post("/api/files",
                 [this](const Request& request, Response& response, const ContentReader& read) {
                   Reply(response, ReadUpload(request, read));
                 });
    AddAction("/api/plan", [this](int64_t, const Json& body) { return books_.Plan(body); });
    AddAction("/api/jobs", [this](int64_t, const Json& body) { return books_.Start(body); });
    AddAction(R"(/api/jobs/(\d{1,15})/finish)", std::bind_front(&Books::Finish, &books_));
    AddAction(R"(/api/jobs/(\d{1,15})/claim)", std::bind_front(&Books::Claim, &books_));
    AddAction("/api/spools", [this](int64_t, const Json& body) { return books_.AddSpool(body); });
    AddAction(R"(/api/spools/(\d{1,15}))", std::bind_front(&Books::ChangeSpool, &books_));
    AddAction("/api/undo", [this](int64_t, const Json& body) { return books_.Undo(body); });
    // The library would otherwise read such a body into memory.
    server_.Post("/.{0,200}", [](const Request&, Response& response, const ContentReader&) {
      Reply(response, absl::NotFoundError("there is no such route"));
    });
  }

  void AddAction(const std::string& route,
                 const std::function<absl::StatusOr<Json>(int64_t id, const Json&)>& act) {
    server_.Post(
        route, [this, act](const Request& request, Response& response, const ContentReader& read) {
          std::ostringstream text;
          const absl::Status status = ReadBody(request, read, kMostRequestBytes, text);
          const absl::StatusOr<Json> body = status.ok() ? ParseFields(text.str()) : status;
          const int64_t id = request.matches.size() > 1 ? std::stoll(request.matches[1]) : 0;
          Reply(response, body.ok() ? act(id, *body) : body);
          exchanging_->Wake();
          learning_->Wake();
        });
  }

  absl::StatusOr<Json> State() {
    ASSIGN_OR_RETURN(Json state, books_.State());
    for (size_t i = 0; i < shop_.filaments.size(); ++i)
      state["filaments"][i]["policy"] = learner_.State(shop_.filaments[i]);
    state["spoolman"] = link_.State();
    return state;
  }

  absl::StatusOr<Json> ReadUpload(const Request& request, const ContentReader& read) {
    SlicedJobOptions slicing;
    if (request.has_param("plate") &&
        !absl::SimpleAtoi(request.get_param_value("plate"), &slicing.plate.emplace()))
      return BadInput("the plate is a number, from 1");
    const std::filesystem::path path = options_.folder / "uploads" / absl::StrCat(++uploads_);
    const absl::Cleanup remove = [&path] { unlink(path.c_str()); };
    std::ofstream file(path, std::ios::binary);
    RETURN_IF_ERROR(ReadBody(request, read, kMostUploadBytes, file));
    ASSIGN_OR_RETURN(const std::vector<SlicedFilament> slots, ReadSlicedJob(path, slicing));
    Json parts = Json::array();
    for (const SlicedFilament& slot : slots) {
      const ShopFilament* match = Match(shop_, slot.material, slot.colour);
      parts.push_back({{"slot", slot.slot},
                       {"grams", slot.grams},
                       {"material", slot.material},
                       {"colour", slot.colour},
                       {"assumed", slot.assumed},
                       {"filament", match ? Json(match->name) : Json()}});
    }
    return Json{{"parts", parts}};
  }

  const ShopFile& shop_;
  const FloorOptions& options_;
  Policies policies_;
  Books books_;
  Learner learner_;
  SpoolmanLink link_;
  std::optional<Chore> exchanging_;
  std::optional<Chore> learning_;
  std::atomic<int64_t> uploads_ = 0;
  httplib::Server server_;
};

}  // namespace

absl::Status ServeFloor(const ShopFile& shop, const FloorOptions& options,
                        const std::function<void(const std::string&)>& run) {
  ASSIGN_OR_RETURN(const HostAndPort where, SplitAddress(options.listen));
  if (!IsLoopback(where.host) && options.tokens.empty())
    return BadInput("anyone who can reach ", options.listen,
                    " could use the floor: require a token with --token-file");
  const absl::StatusOr<FolderLock> lock = LockFolder(options.folder);
  RETURN_IF_ERROR(WithContext("--data", lock.status()));
  std::error_code error;
  // Its subfolders are emptied, so it must be the floor's own.
  if (!std::filesystem::exists(options.folder / kDatabaseName, error) &&
      (std::filesystem::exists(options.folder / "uploads", error) ||
       std::filesystem::exists(options.folder / "learning", error)))
    return BadInput(options.folder.string(),
                    " holds other files: give --data a new or empty folder");
  ASSIGN_OR_RETURN(const auto database, Database::Open(options.folder / kDatabaseName));
  std::filesystem::remove_all(options.folder / "uploads", error);
  std::filesystem::create_directory(options.folder / "uploads", error);
  return Site(shop, options, *database).Serve(where, run);
}

}  // namespace reelgym::shop
