#include "client/shop/floor/books.h"

#include <algorithm>
#include <cmath>

#include "absl/time/clock.h"

namespace reelgym::shop {
namespace {

// How many actions back can still be undone.
constexpr int kUndoDepth = 50;
constexpr double kMostGrams = 100'000;
constexpr int64_t kDay = 86'400;

// A printer that was cut off may report late.
int64_t TimeOf(Fields& fields) {
  return std::llround(fields.Number("time", 1e9, 4e9).value_or(absl::ToUnixSeconds(absl::Now())));
}

}  // namespace

absl::Status Books::Open() {
  const int has_spoolman = shop_.spoolman.empty() ? 0 : 1;
  return database_
      .Transact([&]() -> absl::StatusOr<Json> {
        database_.Rows("INSERT OR IGNORE INTO settings VALUES(1, ?1)", {has_spoolman});
        if (database_.Row("SELECT * FROM settings")["has_spoolman"] != has_spoolman) {
          return BadInput("the database was kept ", has_spoolman ? "without" : "with",
                          " Spoolman, so its spools are others: give a new --data folder, and its "
                          "export as the history");
        }
        for (const ShopFilament& filament : shop_.filaments) {
          if (has_spoolman ||
              !database_.Row("SELECT 1 FROM spools WHERE filament = ?1 LIMIT 1", {filament.name})
                   .is_null())
            continue;
          for (int grams : filament.first_spools)
            database_.Rows("INSERT INTO spools(filament, grams, state) VALUES(?1, ?2, 'open')",
                           {filament.name, grams});
        }
        return Json();
      })
      .status();
}

absl::StatusOr<Json> Books::Act(const std::string& route, const Json& request, bool needs_key,
                                const Action& action) {
  Fields fields(request, "the request");
  const std::string key = fields.Text("key");
  if (needs_key && key.empty())
    return BadInput("the request needs a \"key\": any text of its own, by which a repeat is known");
  const std::string asked = route + nlohmann::json(request).dump();
  return database_.Transact([&]() -> absl::StatusOr<Json> {
    if (const Json earlier = database_.Row("SELECT * FROM actions WHERE key = ?1", {key});
        !earlier.is_null()) {
      if (earlier["request"] != asked)
        return absl::FailedPreconditionError("that key was used for another request");
      return Json::parse(earlier["answer"].get<std::string>());
    }
    action_ =
        database_.Row("INSERT INTO actions(key, request) VALUES(nullif(?1, ''), ?2) RETURNING id",
                      {key, asked})["id"];
    summary_.clear();
    if (route != "undo") database_.Record(action_);
    ASSIGN_OR_RETURN(Json answer, action(fields));
    database_.Rows("UPDATE actions SET answer = ?2, summary = ?3 WHERE id = ?1",
                   {action_, Dump(answer), summary_});
    database_.Rows(
        "DELETE FROM undo WHERE action <= (SELECT DISTINCT action FROM undo ORDER BY action DESC "
        "LIMIT 1 OFFSET ?1)",
        {kUndoDepth});
    database_.Rows("DELETE FROM outbox WHERE is_sent AND action NOT IN (SELECT action FROM undo)");
    return answer;
  });
}

absl::StatusOr<Json> Books::Plan(const Json& request) {
  Fields fields(request, "the request");
  fields.Text("key");
  ASSIGN_OR_RETURN(Json plan, database_.Transact([&] { return BookJob(fields); }, /*keeps=*/false));
  plan.erase("id");
  return plan;
}

absl::StatusOr<Json> Books::Start(const Json& request) {
  return Act("start", request, /*needs_key=*/true, std::bind_front(&Books::BookJob, this));
}

absl::StatusOr<Json> Books::BookJob(Fields& fields) {
  const std::string name = fields.Text("name");
  const std::string printer = fields.Text("printer");
  const std::vector<Json> parts = fields.List("parts");
  const int64_t time = TimeOf(fields);
  RETURN_IF_ERROR(fields.Check({"parts"}));
  const int64_t job = database_.Row(
      "INSERT INTO jobs(name, printer, state, started) VALUES(?1, ?2, 'running', ?3) RETURNING id",
      {name, printer, time})["id"];
  Json answer = {{"id", job}, {"parts", Json::array()}};
  for (const Json& part : parts) {
    ASSIGN_OR_RETURN(answer["parts"].emplace_back(), BookPart(job, printer, time, part));
  }
  summary_ = absl::StrCat("the start of ", name.empty() ? absl::StrCat("job ", job) : name);
  return answer;
}

absl::StatusOr<Json> Books::BookPart(int64_t job, const std::string& printer, int64_t time,
                                     const Json& request) {
  Fields fields(request, "a part");
  const std::string name = fields.Text("filament");
  const double grams = fields.Number("grams", 0.001, kMostGrams).value_or(0);
  const Pick wanted = {fields.Whole("spool"), fields.Whole("size"), fields.Whole("discard")};
  RETURN_IF_ERROR(fields.Check({"filament", "grams"}));
  ASSIGN_OR_RETURN(const ShopFilament* filament, shop_.Find(name));
  ASSIGN_OR_RETURN(const Choice choice,
                   Choose(shop_, database_, policies_, *filament, job, grams, wanted));

  Json answer = {{"filament", filament->name},
                 {"grams", grams},
                 {"why", choice.why},
                 {"picks", Json::array()}};
  for (const Pick& pick : choice.picks) answer["picks"].push_back(Describe(pick, grams));
  const Pick& pick = choice.picks[0];
  const double discarded = pick.discard ? Discard(*pick.discard) : 0;
  const int64_t spool =
      pick.spool ? *pick.spool
                 : database_
                       .Row("INSERT INTO spools(filament, grams) VALUES(?1, ?2) RETURNING id",
                            {filament->name, *pick.size})["id"]
                       .get<int64_t>();
  database_.Rows("UPDATE spools SET state = 'open', job = ?2 WHERE id = ?1", {spool, job});
  if (!printer.empty()) Move(spool, printer);
  database_.Rows(
      "INSERT INTO parts(job, filament, spool, estimate, discarded) VALUES(?1, ?2, ?3, ?4, ?5)",
      {job, filament->name, spool, grams, discarded});
  CountWaste(time, discarded, choice.best_fit_discard);
  answer["spool"] = spool;
  return answer;
}

Json Books::Describe(const Pick& pick, double grams) {
  Json spool =
      pick.spool ? Spool(*pick.spool)
                 : Json{{"grams", *pick.size}, {"state", "sealed"}, {"name", ""}, {"location", ""}};
  return {{"spool", OrNull(pick.spool)},
          {"size", OrNull(pick.size)},
          {"discard", OrNull(pick.discard)},
          {"discarded", pick.discard ? Spool(*pick.discard)["grams"] : Json(0)},
          {"opens", spool["state"] == "sealed"},
          {"name", spool["name"]},
          {"location", spool["location"]},
          {"left", spool["grams"].get<double>() - grams}};
}

absl::StatusOr<Json> Books::Finish(int64_t id, const Json& request) {
  return Act(
      absl::StrCat("finish ", id), request, /*needs_key=*/false,
      [&](Fields& fields) -> absl::StatusOr<Json> {
        const std::string outcome = fields.Text("outcome");
        const double share = fields.Number("share", 0, 1).value_or(1);
        const std::vector<Json> used = fields.List("used");
        const int64_t time = TimeOf(fields);
        RETURN_IF_ERROR(fields.Check({"outcome"}));
        if (outcome != "done" && outcome != "failed")
          return BadInput(R"(the "outcome" is "done" or "failed")");
        const Json job = Job(id);
        if (job.is_null()) return absl::NotFoundError(absl::StrCat("there is no job ", id));
        if (job["state"] == outcome) return job;
        if (job["state"] != "running")
          return absl::FailedPreconditionError("that job has ended in another way");
        const auto is_grams = [](const Json& one) {
          return one.is_number() && one >= 0 && one <= kMostGrams;
        };
        if (!used.empty() &&
            (used.size() != job["parts"].size() || !std::ranges::all_of(used, is_grams)))
          return BadInput("\"used\" needs the grams of each of the job's ", job["parts"].size(),
                          " parts");

        for (size_t i = 0; i < job["parts"].size(); ++i) {
          const Json& part = job["parts"][i];
          const double grams =
              used.empty() ? share * part["estimate"].get<double>() : used[i].get<double>();
          database_.Rows("UPDATE parts SET used = ?2 WHERE id = ?1", {part["id"], grams});
          database_.Rows("UPDATE spools SET job = NULL, grams = max(0, grams - ?2) WHERE id = ?1",
                         {part["spool"], grams});
          SettleShadow(database_, part["filament"], id,
                       std::ceil(part["estimate"].get<double>() - 1e-7) - grams);
          if (shop_.writes_use && grams > 0)
            Tell(part["spool"], {{"use_weight", grams}}, {{"use_weight", -grams}});
        }
        database_.Rows("UPDATE jobs SET state = ?2, ended = ?3 WHERE id = ?1", {id, outcome, time});
        summary_ = "the end of " +
                   (job["name"] == "" ? absl::StrCat("job ", id) : job["name"].get<std::string>());
        return Job(id);
      });
}

absl::StatusOr<Json> Books::Claim(int64_t id, const Json& request) {
  return Act(absl::StrCat("claim ", id), request, /*needs_key=*/false,
             [&](Fields& fields) -> absl::StatusOr<Json> {
               const std::string printer = fields.Text("printer");
               RETURN_IF_ERROR(fields.Check({"printer"}));
               const Json job = Job(id);
               if (job.is_null()) return absl::NotFoundError(absl::StrCat("there is no job ", id));
               if (job["printer"] == printer) return job;
               if (job["printer"] != "")
                 return absl::FailedPreconditionError("another printer has that job");
               database_.Rows("UPDATE jobs SET printer = ?2 WHERE id = ?1", {id, printer});
               for (const Json& part : job["parts"]) Move(part["spool"], printer);
               summary_ = absl::StrCat("job ", id, " going to ", printer);
               return Job(id);
             });
}

absl::StatusOr<Json> Books::AddSpool(const Json& request) {
  return Act("add", request, /*needs_key=*/true, [&](Fields& fields) -> absl::StatusOr<Json> {
    const std::string name = fields.Text("filament");
    const std::optional<double> grams = fields.Number("grams", 1, kMostGrams);
    const bool is_open = fields.Flag("open", false);
    const std::string label = fields.Text("name");
    const std::string location = fields.Text("location");
    RETURN_IF_ERROR(fields.Check({"filament"}));
    ASSIGN_OR_RETURN(const ShopFilament* filament, shop_.Find(name));
    if (!shop_.spoolman.empty()) return absl::FailedPreconditionError("add the spool in Spoolman");
    const Json open =
        database_.Row("SELECT count(*) AS n FROM spools WHERE filament = ?1 AND state = 'open'",
                      {filament->name})["n"];
    if (is_open && open >= filament->places)
      return absl::FailedPreconditionError("all places of " + filament->name + " are taken");
    summary_ = "adding a spool of " + filament->name;
    return database_.Row(
        "INSERT INTO spools(filament, grams, state, name, location) VALUES(?1, ?2, ?3, ?4, ?5) "
        "RETURNING *",
        {filament->name, grams.value_or(filament->sizes[0]), is_open ? "open" : "sealed", label,
         location});
  });
}

absl::StatusOr<Json> Books::ChangeSpool(int64_t id, const Json& request) {
  return Act(absl::StrCat("change ", id), request, /*needs_key=*/false,
             [&](Fields& fields) -> absl::StatusOr<Json> {
               const std::optional<double> grams = fields.Number("grams", 0, kMostGrams);
               const std::string location = fields.Text("location");
               const bool discards = fields.Flag("discard", false);
               const int64_t time = TimeOf(fields);
               RETURN_IF_ERROR(fields.Check());
               const Json spool = Spool(id);
               if (spool.is_null())
                 return absl::NotFoundError(absl::StrCat("there is no spool ", id));
               if ((grams || discards) && !spool["job"].is_null())
                 return absl::FailedPreconditionError("that spool is printing: end its job first");
               if (grams && !shop_.spoolman.empty() && !shop_.writes_use)
                 return absl::FailedPreconditionError("weights come from Spoolman: enter it there");
               if (grams && spool["grams"] != *grams) {
                 database_.Rows("UPDATE spools SET grams = ?2 WHERE id = ?1", {id, *grams});
                 if (shop_.writes_use)
                   Tell(id, {{"remaining_weight", *grams}}, {{"remaining_weight", spool["grams"]}});
               }
               if (request.contains("location")) Move(id, location);
               // That is no policy's doing, so it counts against both.
               if (discards && spool["state"] != "discarded") {
                 const double lost = Discard(id);
                 CountWaste(time, lost, lost);
                 if (spool["state"] == "open") SettleShadow(database_, spool["filament"], 0, -lost);
               }
               if (Spool(id) != spool) summary_ = absl::StrCat("the change to spool ", id);
               return Spool(id);
             });
}

absl::StatusOr<Json> Books::Undo(const Json& request) {
  return Act("undo", request, /*needs_key=*/true, [&](Fields& fields) -> absl::StatusOr<Json> {
    const std::optional<int64_t> meant = fields.Whole("action");
    RETURN_IF_ERROR(fields.Check());
    Json latest = LatestAction();
    if (latest.is_null()) return absl::FailedPreconditionError("there is nothing to undo");
    if (meant && latest["action"] != *meant)
      return absl::FailedPreconditionError("something else has happened since: " +
                                           latest["summary"].get<std::string>());
    database_.Revert(latest["action"]);
    database_.Rows(
        "INSERT INTO outbox(action, spool, change) SELECT ?2, spool, inverse FROM outbox WHERE "
        "action = ?1 ORDER BY id DESC",
        {latest["action"], action_});
    return latest;
  });
}

absl::StatusOr<Json> Books::State() {
  return database_.Transact(
      [&]() -> Json {
        Json state = {
            {"filaments", Json::array()}, {"running", Json::array()}, {"undo", LatestAction()}};
        for (const ShopFilament& filament : shop_.filaments) {
          state["filaments"].push_back(
              {{"name", filament.name},
               {"colour", filament.colour},
               {"sizes", filament.sizes},
               {"places", filament.places},
               {"spools", database_.Rows("SELECT * FROM spools WHERE filament = ?1 AND state IN "
                                         "('open', 'sealed') ORDER BY id",
                                         {filament.name})}});
        }
        for (const Json& job : database_.Rows("SELECT id FROM jobs WHERE state = 'running'"))
          state["running"].push_back(Job(job["id"]));
        state["days"] = database_.Rows(
            "SELECT * FROM (SELECT id * ?1 AS time, waste, best_fit_waste FROM days ORDER BY id "
            "DESC LIMIT 730) ORDER BY time",
            {kDay});
        return state;
      },
      /*keeps=*/false);
}

double Books::Discard(int64_t spool) {
  if (shop_.writes_archive) Tell(spool, {{"archived", true}}, {{"archived", false}});
  return database_.Row("UPDATE spools SET state = 'discarded' WHERE id = ?1 RETURNING grams",
                       {spool})["grams"];
}

void Books::Move(int64_t spool, const std::string& location) {
  const Json before = Spool(spool)["location"];
  if (before == location) return;
  if (shop_.writes_locations) Tell(spool, {{"location", location}}, {{"location", before}});
  database_.Rows("UPDATE spools SET location = ?2 WHERE id = ?1", {spool, location});
}

void Books::CountWaste(int64_t time, double real, double best_fit) {
  database_.Rows(
      "INSERT INTO days VALUES(?1, ?2, ?3) ON CONFLICT(id) DO UPDATE SET waste = waste + ?2, "
      "best_fit_waste = best_fit_waste + ?3",
      {time / kDay, real, best_fit});
}

void Books::Tell(int64_t spool, const Json& change, const Json& inverse) {
  database_.Rows("INSERT INTO outbox(action, spool, change, inverse) VALUES(?1, ?2, ?3, ?4)",
                 {action_, spool, Dump(change), Dump(inverse)});
}

Json Books::Spool(int64_t id) { return database_.Row("SELECT * FROM spools WHERE id = ?1", {id}); }

Json Books::Job(int64_t id) {
  Json job = database_.Row("SELECT * FROM jobs WHERE id = ?1", {id});
  if (!job.is_null())
    job["parts"] = database_.Rows("SELECT * FROM parts WHERE job = ?1 ORDER BY id", {id});
  return job;
}

Json Books::LatestAction() {
  return database_.Row(
      "SELECT id AS action, summary FROM actions WHERE id IN (SELECT action FROM undo) AND summary "
      "!= '' ORDER BY id DESC LIMIT 1");
}

}  // namespace reelgym::shop
