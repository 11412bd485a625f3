#include "client/shop/floor/floor.h"

#include <openssl/crypto.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>

#include "absl/cleanup/cleanup.h"
#include "client/shop/floor/action.h"
#include "client/shop/floor/books.h"
#include "client/shop/floor/filaments.h"
#include "client/shop/floor/job_log.h"
#include "client/shop/floor/matching.h"
#include "client/shop/floor/spoolman_link.h"
#include "client/shop/floor/views.h"
#include "client/shop/spools/sliced_job.h"
#include "client/shop/web/http_server.h"
#include "floor_page.h"
#include "support/files.h"
#include "support/wire.h"

namespace reelgym::shop {
namespace {

constexpr size_t kMostRequestBytes = 64 << 10;
constexpr std::chrono::seconds kRequestPatience(20);
constexpr size_t kMostUploadBytes = 512 << 20;
constexpr std::chrono::seconds kUploadPatience(600);

HttpResponse Reply(const absl::StatusOr<Json>& answer) {
  static const std::map<absl::StatusCode, int> kCodes = {
      {absl::StatusCode::kOk, 200},
      {absl::StatusCode::kInvalidArgument, 400},
      {absl::StatusCode::kUnauthenticated, 401},
      {absl::StatusCode::kPermissionDenied, 403},
      {absl::StatusCode::kNotFound, 404},
      {absl::StatusCode::kFailedPrecondition, 409},
      {absl::StatusCode::kOutOfRange, 413}};
  const auto code = kCodes.find(answer.status().code());
  Json refusal = {{"error", std::string(answer.status().message())}};
  if (answer.status().GetPayload(kQuestion)) refusal["is_question"] = true;
  return {code == kCodes.end() ? 503 : code->second,
          {{"Content-Type", "application/json"}},
          FormatJson(answer.ok() ? *answer : refusal)};
}

HttpResponse Download(absl::StatusOr<std::string> bytes, const char* type,
                      const std::string& name) {
  if (!bytes.ok()) return Reply(bytes.status());
  return {200,
          {{"Content-Type", type}, {"Content-Disposition", "attachment; filename=" + name}},
          *std::move(bytes)};
}

template <typename Whole>
absl::Status ReadParameter(const HttpRequest& request, const std::string& name,
                           std::optional<Whole>& value) {
  if (!request.query.contains(name) || absl::SimpleAtoi(request.query.at(name), &value.emplace()))
    return absl::OkStatus();
  return BadInput("\"", name, "\" is a number, from 1");
}

// All that rests on one reading of the shop's file. A request keeps the one that it began with.
struct Shift {
  Shift(ShopFile read, Database& database)
      : shop(std::move(read)),
        policies(shop, database),
        books(shop, database, policies),
        link(shop, database) {}

  const ShopFile shop;
  Policies policies;
  Books books;
  SpoolmanLink link;
};

absl::StatusOr<ShopFile> ReadShop(const FloorOptions& options) {
  std::vector<std::string> notes;
  absl::StatusOr<ShopFile> shop = ShopFile::Load(options.shop_file, notes);
  RETURN_IF_ERROR(WithContext(options.shop_file, shop.status()));
  std::ranges::for_each(notes, options.note);
  return shop;
}

std::string ShopText(const FloorOptions& options) {
  return ReadFile(options.shop_file, kMostShopBytes).value_or("");
}

class Site {
 public:
  // `text` is what the shop's file held just before it was first read.
  Site(const FloorOptions& options, Database& database, std::string text)
      : options_(options), database_(database), text_(std::move(text)) {}

  absl::Status TakeUp(ShopFile shop) {
    const std::lock_guard exchange(exchange_);
    RETURN_IF_ERROR(Enrol(shop, database_));
    auto next = std::make_shared<Shift>(std::move(shop), database_);
    next->policies.KeepCurrent();
    const std::lock_guard lock(mutex_);
    shift_.swap(next);
    return absl::OkStatus();
  }

  absl::Status Serve(const HostAndPort& where, const std::function<void(const std::string&)>& run) {
    exchanging_.emplace([this](const Chore& chore) {
      const std::lock_guard exchange(exchange_);
      Now()->link.Exchange(chore);
      return Now()->shop.spoolman_period;
    });
    const Chore watching([this](const Chore&) { return WatchShopFile(), 0.5; });
    const auto answer = [this](const HttpRequest& request) {
      const absl::Status status = Admit(request);
      HttpResponse response = status.ok() ? Answer(request, *Now()) : Reply(status);
      response.headers.insert({{"Content-Security-Policy",
                                "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"},
                               {"X-Content-Type-Options", "nosniff"},
                               {"Cache-Control", "no-store"}});
      return response;
    };
    return WithContext(
        "cannot listen on " + options_.listen,
        ServeHttp(where.host, where.port, answer, [&](int port) {
          run(absl::StrCat(options_.listen.substr(0, options_.listen.rfind(':') + 1), port));
        }));
  }

 private:
  std::shared_ptr<Shift> Now() {
    const std::lock_guard lock(mutex_);
    return shift_;
  }

  // A file that is wrong changes nothing.
  void WatchShopFile() {
    const std::string text = ShopText(options_);
    if (text == std::exchange(text_, text)) return;
    absl::StatusOr<ShopFile> shop = ReadShop(options_);
    const absl::Status status = shop.ok() ? TakeUp(*std::move(shop)) : shop.status();
    options_.note(status.ok() ? "Took up the changed shop's file." : std::string(status.message()));
    exchanging_->Wake();
    const std::lock_guard lock(mutex_);
    trouble_ = std::string(status.message());
  }

  static bool IsRead(const HttpRequest& request) {
    return request.method == "GET" || request.method == "HEAD";
  }

  absl::Status Admit(const HttpRequest& request) const {
    const std::string host = request.Header("host");
    const std::string origin = request.Header("origin");
    const absl::StatusOr<std::vector<std::string>> tokens = options_.read_tokens();
    if (!tokens.ok()) return absl::UnavailableError("the floor cannot read its token file");
    // Another site can point its own name at this machine.
    if (tokens->empty() && !IsLoopback(host))
      return absl::PermissionDeniedError("without a token, the floor answers only as localhost");
    if (!origin.empty() && origin != "http://" + host && origin != "https://" + host)
      return absl::PermissionDeniedError("other sites may not use the floor");
    if (IsRead(request) && request.has_body)
      return BadInput("a ", request.method, " request has no body");
    if (IsRead(request) && !request.path.starts_with("/api/")) return absl::OkStatus();
    const std::string shown = request.Header("authorization");
    const auto matches = [&](const std::string& token) {
      const std::string right = "Bearer " + token;
      return right.size() == shown.size() &&
             CRYPTO_memcmp(right.data(), shown.data(), right.size()) == 0;
    };
    if (!tokens->empty() && std::ranges::none_of(*tokens, matches))
      return absl::UnauthenticatedError("the token is missing or wrong");
    // No form can send these two types.
    const std::string type = request.Header("content-type");
    if (IsRead(request) || (request.method == "POST" && (type.starts_with("application/json") ||
                                                         type == "application/octet-stream")))
      return absl::OkStatus();
    return BadInput("POST JSON as application/json, and a sliced file as application/octet-stream");
  }

  HttpResponse Answer(const HttpRequest& request, Shift& shift) {
    const std::string& path = request.path;
    if (!IsRead(request)) {
      if (path == "/api/files") return Reply(ReadUpload(request, shift.shop));
      if (Books::Takes(path)) return Reply(Act(request, shift));
    } else if (path == "/api/state") {
      return Reply(State(shift));
    } else if (path == "/api/queue") {
      return Reply(shift.books.QueueView());
    } else if (path == "/api/backup") {
      return Download(Backup(options_.folder / kDatabaseName), "application/vnd.sqlite3",
                      kDatabaseName);
    } else if (path == "/api/jobs") {
      return Reply(EndedJobs(request));
    } else if (path == "/api/jobs.csv") {
      return Download(JobLog(options_.folder / kDatabaseName), "text/csv; charset=utf-8",
                      "jobs.csv");
    } else if (path == "/api/policy") {
      const auto filament =
          shift.shop.Find(request.query.contains("filament") ? request.query.at("filament") : "");
      return Download(filament.ok() ? shift.policies.File(**filament) : filament.status(),
                      "application/octet-stream", "policy.pb");
    } else {
      for (const PageFile& file : kPageFiles) {
        if (path == (file.name == "index.html" ? "/" : "/" + std::string(file.name)))
          return {200, {{"Content-Type", file.type}}, std::string(file.text)};
      }
    }
    return Reply(absl::NotFoundError("there is no such route"));
  }

  absl::StatusOr<Json> Act(const HttpRequest& request, Shift& shift) {
    std::ostringstream text;
    RETURN_IF_ERROR(request.read(kMostRequestBytes, kRequestPatience, text));
    ASSIGN_OR_RETURN(const Json body, ParseStrictJson(text.str()));
    ASSIGN_OR_RETURN(Json answer, shift.books.Post(request.path, body));
    if (request.path != "/api/plan") {
      exchanging_->Wake();
      shift.policies.KeepCurrent();
    }
    return answer;
  }

  absl::StatusOr<Json> State(Shift& shift) {
    Json state;
    RETURN_IF_ERROR(database_.Run(Database::Mode::kRead, [&] {
      state = StateView(database_, shift.shop);
      for (size_t i = 0; i < shift.shop.filaments.size(); ++i)
        state["filaments"][i]["policy"] = shift.policies.State(shift.shop.filaments[i]);
    }));
    state["spoolman"] = shift.link.State();
    const std::lock_guard lock(mutex_);
    state["shop_trouble"] = trouble_;
    return state;
  }

  absl::StatusOr<Json> EndedJobs(const HttpRequest& request) {
    std::optional<int64_t> before;
    RETURN_IF_ERROR(ReadParameter(request, "before", before));
    return database_.Transact(Database::Mode::kRead, [&] {
      return Json{{"jobs", EndedJobViews(database_, before)}};
    });
  }

  absl::StatusOr<Json> ReadUpload(const HttpRequest& request, const ShopFile& shop) {
    SlicedJobOptions slicing;
    RETURN_IF_ERROR(ReadParameter(request, "plate", slicing.plate));
    const std::filesystem::path path = options_.folder / "uploads" / absl::StrCat(++uploads_);
    const absl::Cleanup remove = [&path] { unlink(path.c_str()); };
    std::ofstream file(path, std::ios::binary);
    RETURN_IF_ERROR(request.read(kMostUploadBytes, kUploadPatience, file));
    ASSIGN_OR_RETURN(const std::vector<SlicedFilament> slots, ReadSlicedJob(path, slicing));
    Json parts = Json::array();
    for (const SlicedFilament& slot : slots) {
      const ShopFilament* match = Match(shop, slot.material, slot.colour);
      parts.push_back({{"slot", slot.slot},
                       {"grams", slot.grams},
                       {"material", slot.material},
                       {"colour", slot.colour},
                       {"assumed", slot.assumed},
                       {"filament", match ? Json(match->name) : Json()}});
    }
    return Json{{"parts", parts}};
  }

  const FloorOptions& options_;
  Database& database_;
  std::string text_;
  // Spoolman is not asked about one file's filaments while another's are enrolled.
  std::mutex exchange_;
  std::mutex mutex_;
  std::shared_ptr<Shift> shift_;
  // Why the shop's file was not taken up.
  std::string trouble_;
  std::optional<Chore> exchanging_;
  std::atomic<int64_t> uploads_ = 0;
};

}  // namespace

absl::Status ServeFloor(const FloorOptions& options,
                        const std::function<void(const std::string&)>& run) {
  namespace fs = std::filesystem;
  std::string text = ShopText(options);
  ASSIGN_OR_RETURN(ShopFile shop, ReadShop(options));
  ASSIGN_OR_RETURN(const HostAndPort where, SplitAddress(options.listen));
  ASSIGN_OR_RETURN(const std::vector<std::string> tokens, options.read_tokens());
  if (!IsLoopback(where.host) && tokens.empty())
    return BadInput("anyone who can reach ", options.listen,
                    " could use the floor: require a token with --token-file");
  // All that it writes is for its user alone.
  umask(S_IRWXG | S_IRWXO);
  const absl::StatusOr<FolderLock> lock = LockFolder(options.folder);
  RETURN_IF_ERROR(WithContext("--data", lock.status()));
  std::error_code error;
  // Its subfolder is emptied, so it must be the floor's own.
  if (!fs::exists(options.folder / kDatabaseName, error) &&
      fs::exists(options.folder / "uploads", error))
    return BadInput(options.folder.string(),
                    " holds other files: give --data a new or empty folder");
  for (const char* name : {kDatabaseName, "floor.db-wal", "floor.db-shm", "learning"})
    fs::permissions(options.folder / name, fs::perms::group_all | fs::perms::others_all,
                    fs::perm_options::remove, error);
  Database::SetAsideLogOfReplacedFile(options.folder / kDatabaseName);
  ASSIGN_OR_RETURN(const auto database, Database::Open(options.folder / kDatabaseName));
  fs::remove_all(options.folder / "uploads", error);
  fs::create_directory(options.folder / "uploads", error);
  Site site(options, *database, std::move(text));
  RETURN_IF_ERROR(site.TakeUp(std::move(shop)));
  return site.Serve(where, run);
}

}  // namespace reelgym::shop
