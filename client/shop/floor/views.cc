#include "client/shop/floor/views.h"

#include "client/shop/floor/action.h"
#include "client/shop/floor/overlap.h"

namespace reelgym::shop {
namespace {

// Of each kind. More come as these are answered.
constexpr int kMostQuestions = 50;
// Estimates are a little off, so a spool that ran out may be as far below 0.
constexpr double kMostOverdrawn = 10;

// Empty unless Spoolman has charged this spool, which printed nothing then, with just what a job on
// another one used, of which it knows nothing. A printer does that when its active spool there is
// an old one.
std::string Mischarge(Database& database, int64_t spool) {
  for (const Json& row : database.Rows(R"(
      SELECT sightings.grams, used, parts.spool, job FROM sightings
        CROSS JOIN jobs ON ended BETWEEN since - 600 AND until + 600 AND started <= until
        JOIN parts ON job = jobs.id AND parts.spool != ?1
      WHERE sightings.spool = ?1
        AND NOT EXISTS(SELECT 1 FROM sightings AS own WHERE own.spool = parts.spool AND own.until >= started)
        AND NOT EXISTS(SELECT 1 FROM parts AS its JOIN jobs AS then_ ON then_.id = its.job WHERE its.spool = ?1
          AND then_.started <= sightings.until AND ifnull(then_.ended, 1e18) >= sightings.since - 600))",
                                       spool)) {
    if (row["used"] > 0 && IsAsLarge(row["used"], row["grams"])) {
      return absl::StrCat("Spoolman took ", GramsText(row["grams"]),
                          " off it, as much as a job used that is booked on spool ",
                          FormatJson(row["spool"]),
                          ". If that came off this one, correct the job.");
    }
  }
  return "";
}

// Where the books may be wrong, and only an operator can tell.
Json Questions(Database& database, const std::vector<SpoolRow>& at_hand) {
  Json questions = Json::array();
  const auto about_job = [&](const char* kind, int64_t job, const std::string& text) -> Json& {
    return questions.emplace_back(
        Json{{"kind", kind}, {"text", text}, {"job", JobView(database, job)}});
  };
  for (const Json& part : database.Rows(
           "SELECT job, filament, started, (SELECT count(*) FROM parts AS other "
           "WHERE job = parts.job AND id < parts.id) AS place FROM parts "
           "JOIN jobs ON jobs.id = job WHERE spool IS NULL AND used IS NOT 0 AND NOT is_foreign "
           "ORDER BY parts.id DESC LIMIT ?1",
           kMostQuestions)) {
    Json& question = about_job("spool", part["job"], "Which spool did it come off?");
    question["part"] = part["place"];
    question["gone"] = Json::array();
    for (const SpoolRow& spool : database.All<SpoolRow>(
             "id IN (SELECT spool FROM discards WHERE time >= ?1) ORDER BY id LIMIT ?2",
             part["started"], kMostQuestions))
      question["gone"].push_back(SpoolView(database, spool));
  }
  for (const JobRow& job :
       database.All<JobRow>("basis = 0 OR doubt != '' ORDER BY id DESC LIMIT ?1", kMostQuestions)) {
    if (job.basis == Basis::kGuess)
      about_job("ending", job.id, "How far did it get? Its use is a guess.");
    if (!job.doubt.empty()) about_job("job", job.id, job.doubt);
  }
  const auto about_spool = [&](const char* kind, const SpoolRow& spool,
                               const std::string& text) -> Json& {
    return questions.emplace_back(
        Json{{"kind", kind}, {"text", text}, {"spool", SpoolView(database, spool)}});
  };
  for (const SpoolRow& spool : at_hand) {
    const std::string text =
        !spool.doubt.empty() ? spool.doubt
        : spool.is_disputed
            ? "Its weight has changed in Spoolman, perhaps by a use that the floor has booked too."
        : spool.grams < -kMostOverdrawn
            ? GramsText(-spool.grams) +
                  " more was booked on it than it held. Weigh any spool that took over, too."
            : Mischarge(database, spool.id);
    if (text.empty()) continue;
    about_spool("weight", spool, text)["spoolman_grams"] =
        database.Cell("SELECT max(0, grams) FROM mirrors WHERE id = ?1", spool.id);
  }
  for (const SpoolRow& spool :
       database.All<SpoolRow>("doubt != '' AND +state = 'discarded' LIMIT ?1", kMostQuestions))
    about_spool("discard", spool, spool.doubt);
  return questions;
}

Json PrinterViewsOf(Database& database, const std::vector<SpoolRow>& at_hand,
                    std::optional<int64_t> only) {
  Json printers = database.Rows(
      "SELECT id, name, slots, is_paused AS paused, "
      "(SELECT max(id) FROM jobs WHERE printer = printers.id AND state = 'running') AS job "
      "FROM printers WHERE ifnull(id = ?1, is_paused < 2 OR job NOT NULL) ORDER BY folded(name)",
      only);
  for (Json& printer : printers) {
    printer["paused"] = printer["paused"] != 0;
    printer["spools"] = Json::array();
    for (const SpoolRow& spool : at_hand) {
      if (OrNull(spool.printer) == printer["id"]) printer["spools"].push_back(spool.id);
    }
  }
  return printers;
}

std::vector<SpoolRow> SpoolsAtHand(Database& database) {
  return database.All<SpoolRow>(
      "state IN ('open', 'sealed') AND filament IN (SELECT id FROM filaments WHERE is_listed) "
      "ORDER BY id");
}

// Null unless the shop enters its sealed spools. It is low if, after the jobs that print and wait,
// less than a week's use is left.
Json StockOf(Database& database, const ShopFile& shop, const ShopFilament& filament) {
  if (shop.spoolman.empty() &&
      database.Row("SELECT 1 FROM spools WHERE was_stock AND filament = ?1 LIMIT 1", filament.id)
          .is_null())
    return {};
  Json stock = database.Row(R"(SELECT
    (SELECT total(max(0, grams - (SELECT total(estimate) FROM parts WHERE spool = spools.id AND
       is_weighed = 0 AND used IS NULL))) FROM spools WHERE state IN ('open', 'sealed') AND filament = ?1) AS grams,
    (SELECT total(grams) FROM queued_parts WHERE filament = ?1) AS queued,
    (SELECT round(total(estimate) / max(1, (?2 - ifnull(min(started), ?2)) / 86400)) FROM jobs JOIN
       (SELECT job, estimate FROM parts WHERE filament = ?1 ORDER BY id DESC LIMIT 50) ON id = job) AS a_day)",
                            filament.id, SecondsNow());
  stock["is_low"] =
      stock["grams"] < stock["queued"].get<double>() + 7 * stock["a_day"].get<double>();
  return stock;
}

// What is not known by filament has the shop's own price.
Json Saved(Database& database, const ShopFile& shop) {
  Json saved = database.Row(
      "SELECT total(best_fit_waste - waste) AS grams, total(unaided_changes - changes) AS changes "
      "FROM days");
  double money = saved["grams"].get<double>() * shop.price_per_kg;
  for (const Json& row : database.Rows("SELECT * FROM savings")) {
    if (const ShopFilament* filament = shop.WithId(row["id"]); filament && filament->price_per_kg)
      money += row["grams"].get<double>() * (*filament->price_per_kg - shop.price_per_kg);
  }
  saved.update(Json{{"money", money / 1000}, {"currency", shop.currency}});
  return saved;
}

}  // namespace

Json SpoolView(Database& database, const SpoolRow& spool) {
  return {
      {"id", spool.id},
      {"filament", database.Cell("SELECT name FROM filaments WHERE id = ?1", spool.filament)},
      {"grams", spool.left()},
      {"state", spool.state},
      {"name", spool.name},
      {"location", spool.location},
      {"tare",
       database.Cell(
           "SELECT ifnull(tare, (SELECT tare FROM spools WHERE filament = ?2 AND tare IS NOT NULL "
           "ORDER BY id DESC)) FROM spools WHERE id = ?1",
           spool.id, spool.filament)},
      {"job", OrNull(spool.job)}};
}

Json JobView(Database& database, int64_t id) {
  Json job = database.Row(
      "SELECT jobs.id, jobs.name, ifnull(printers.name, '') AS printer, state, "
      "CAST(round(started) AS INTEGER) AS started, CAST(round(ended) AS INTEGER) AS ended "
      "FROM jobs LEFT JOIN printers ON printers.id = printer WHERE jobs.id = ?1",
      id);
  job["parts"] = database.Rows(
      "SELECT parts.id, job, name AS filament, spool, estimate, used, "
      "(SELECT total(grams) FROM discards WHERE part = parts.id) AS discarded FROM parts "
      "LEFT JOIN filaments ON filaments.id = filament WHERE job = ?1 ORDER BY parts.id",
      id);
  return job;
}

Json PrinterViews(Database& database, std::optional<int64_t> only) {
  return PrinterViewsOf(database, SpoolsAtHand(database), only);
}

Json EndedJobViews(Database& database, std::optional<int64_t> before) {
  Json jobs = Json::array();
  for (const Json& job :
       database.Rows("SELECT id FROM jobs WHERE (ended, id) < (ifnull((SELECT ended FROM jobs "
                     "WHERE id = ?1), 1e18), ifnull(?1, 0)) ORDER BY ended DESC, id DESC LIMIT 10",
                     before))
    jobs.push_back(JobView(database, job["id"]));
  return jobs;
}

Json LatestAction(Database& database) {
  return database.Row(
      "SELECT id AS action, summary FROM actions "
      "WHERE id IN (SELECT action FROM undo) AND summary != '' ORDER BY id DESC LIMIT 1");
}

Json StateView(Database& database, const ShopFile& shop) {
  const std::vector<SpoolRow> at_hand = SpoolsAtHand(database);
  Json filaments = Json::array();
  for (const ShopFilament& filament : shop.filaments) {
    Json spools = Json::array();
    for (const SpoolRow& spool : at_hand) {
      if (spool.filament == filament.id) spools.push_back(SpoolView(database, spool));
    }
    filaments.push_back({{"name", filament.name},
                         {"colour", filament.colour},
                         {"sizes", filament.sizes},
                         {"places", filament.places},
                         {"spools", std::move(spools)},
                         {"stock", StockOf(database, shop, filament)}});
  }
  Json running = Json::array();
  for (const Json& job : database.Rows("SELECT id FROM jobs WHERE ended IS NULL ORDER BY id"))
    running.push_back(JobView(database, job["id"]));
  return {{"filaments", std::move(filaments)},
          {"printers", PrinterViewsOf(database, at_hand, std::nullopt)},
          {"running", std::move(running)},
          {"questions", Questions(database, at_hand)},
          {"undo", LatestAction(database)},
          {"saved", Saved(database, shop)},
          {"days", database.Rows("SELECT * FROM (SELECT id * 86400 AS time, waste, best_fit_waste, "
                                 "changes, unaided_changes "
                                 "FROM days ORDER BY id DESC LIMIT 730) ORDER BY time")}};
}

}  // namespace reelgym::shop
