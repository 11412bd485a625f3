#include "client/shop/floor/books.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/shop/floor/action.h"
#include "client/shop/floor/views.h"

namespace reelgym::shop {
namespace {

// How many actions back can still be undone.
constexpr int kUndoDepth = 50;

absl::StatusOr<Json> PlanJob(Action& action) {
  ASSIGN_OR_RETURN(Json plan, StartJob(action));
  plan.erase("id");
  return plan;
}

absl::StatusOr<Json> UndoLatest(Action& action) {
  const std::optional<int64_t> meant = action.fields.Whole("action");
  RETURN_IF_ERROR(action.fields.Check());
  Json latest = LatestAction(action.database);
  if (latest.is_null()) return Refusal("there is nothing to undo");
  if (meant && latest["action"] != *meant)
    return Refusal("something else has happened since: ", latest["summary"].get<std::string>());
  action.database.Revert(latest["action"]);
  // What Spoolman has said since may now mean something else.
  for (const Json& spool : action.database.Rows(
           "SELECT id FROM mirrors JOIN spools USING(id) WHERE state IN ('open', 'sealed')"))
    action.ledger.Recount(spool["id"]);
  return latest;
}

struct Route {
  // With # for an id.
  const char* path;
  // Stored with each key.
  const char* name;
  absl::StatusOr<Json> (*act)(Action&);
  // Without one, a repeat could not be told from a second request.
  bool needs_key = false;
};
constexpr Route kRoutes[] = {{"/api/plan", "plan", PlanJob},
                             {"/api/jobs", "start", StartJob, true},
                             {"/api/jobs/#/claim", "claim", ClaimJob},
                             {"/api/jobs/#/finish", "finish", FinishJob},
                             {"/api/jobs/#/correct", "correct", CorrectJob},
                             {"/api/queue", "queue", AddToQueue, true},
                             {"/api/queue/#", "queued", ChangeQueued},
                             {"/api/reports", "report", TakeReport},
                             {"/api/spools", "add", AddSpool, true},
                             {"/api/spools/#", "change", ChangeSpool},
                             {"/api/printers", "printer", AddPrinter},
                             {"/api/printers/#", "printer", ChangePrinter},
                             {"/api/undo", "undo", UndoLatest, true}};

const Route* FindRoute(const std::string& path, std::optional<int64_t>& id) {
  std::vector<std::string> words = absl::StrSplit(path, '/');
  if (words.size() > 3) {
    if (!absl::SimpleAtoi(words[3], &id.emplace())) return nullptr;
    words[3] = "#";
  }
  const auto route = std::ranges::find(kRoutes, absl::StrJoin(words, "/"), &Route::path);
  return route == std::end(kRoutes) ? nullptr : route;
}

absl::StatusOr<Json> ActOnce(const Route& route, const std::string& asked, Action& action) {
  Database& database = action.database;
  if (const Json earlier = database.Row("SELECT * FROM actions WHERE key = ?1", action.key);
      !earlier.is_null()) {
    if (earlier["request"] != asked) return Refusal("that key was used for another request");
    return Json::parse(earlier["answer"].get<std::string>());
  }
  const int64_t number =
      database.Cell("INSERT INTO actions(key, request) VALUES(nullif(?1, ''), ?2) RETURNING id",
                    action.key, asked);
  if (route.act != UndoLatest) database.Record(number);
  ASSIGN_OR_RETURN(Json answer, route.act(action));
  const bool has_changed =
      database.Cell("SELECT action FROM undo ORDER BY id DESC LIMIT 1") == number;
  if (has_changed || !action.key.empty()) {
    database.Rows("UPDATE actions SET answer = ?2, summary = ?3 WHERE id = ?1", number,
                  FormatJson(answer), action.summary);
  } else {
    database.Rows("DELETE FROM actions WHERE id = ?1", number);
  }
  database.Rows(
      "DELETE FROM undo "
      "WHERE action <= (SELECT DISTINCT action FROM undo ORDER BY action DESC LIMIT 1 OFFSET ?1)",
      kUndoDepth);
  return answer;
}

}  // namespace

bool Books::Takes(const std::string& path) {
  std::optional<int64_t> id;
  return FindRoute(path, id) != nullptr;
}

absl::StatusOr<Json> Books::QueueView() {
  return database_.Transact(Database::Mode::kTry, [&] {
    const Json request = Json::object();
    Action action(shop_, database_, policies_, request, 0);
    return ShowQueue(action);
  });
}

absl::StatusOr<Json> Books::Post(const std::string& path, const Json& request) {
  std::optional<int64_t> id;
  const Route& route = *FindRoute(path, id);
  const bool is_plan = route.act == PlanJob;
  return database_.Transact(
      is_plan ? Database::Mode::kTry : Database::Mode::kKeep, [&]() -> absl::StatusOr<Json> {
        Action action(shop_, database_, policies_, request, id.value_or(0));
        if (is_plan) return PlanJob(action);
        if (const Json& key = action.fields.Any("key");
            route.needs_key && (key.is_null() || key == ""))
          return BadInput(
              "the request needs a \"key\": any text of its own, by which a repeat is known");
        return ActOnce(route,
                       absl::StrCat(route.name, id ? absl::StrCat(" ", *id) : "",
                                    nlohmann::json(request).dump()),
                       action);
      });
}

}  // namespace reelgym::shop
