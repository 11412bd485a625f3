#include "client/shop/floor/mirrors.h"

#include <cmath>

#include "client/shop/floor/action.h"

namespace reelgym::shop {
namespace {

constexpr double kLeastGrams = 0.005;
// In periods. A use whose answer was lost is sent again if it has not shown up after the first. If
// it does show up within the second, it is known, and the double is written back.
constexpr double kPatience = 4;
constexpr double kMemory = 240;
constexpr size_t kMostUnanswered = 4;
// Changes this close together are one printer's running report.
constexpr double kPeriodsOfOneSighting = 24;
// Far above Spoolman's own.
constexpr int64_t kFirstRetiredId = 1'000'000'000;

}  // namespace

const ShopFilament* Mirrors::FilamentOf(const Spool& theirs) const {
  for (const ShopFilament& filament : shop_.filaments) {
    if (std::ranges::count(filament.spoolman_ids, theirs.filament_id) > 0) return &filament;
  }
  return nullptr;
}

void Mirrors::SeeAll(const std::vector<Spool>& spools, double asked) {
  Json listed = Json::array();
  for (const Spool& spool : spools) {
    See(spool, asked);
    listed.push_back(spool.id);
  }
  for (const Mirror& mirror : database_.All<Mirror>(
           "is_listed AND id NOT IN (SELECT value FROM json_each(?1)) AND id IN (SELECT spools.id "
           "FROM spools JOIN filaments ON filaments.id = filament WHERE filaments.is_listed)",
           FormatJson(listed)))
    SeeListed(mirror, false);
  listed_ = asked;
}

void Mirrors::See(const Spool& theirs, double asked, bool answers_use) {
  const int64_t id = theirs.id;
  const ShopFilament* filament = FilamentOf(theirs);
  std::optional<Mirror> mirror = database_.First<Mirror>("id = ?1", id);
  const bool is_another =
      !mirror || (theirs.registered &&
                  (mirror->registered ? theirs.registered != mirror->registered
                                      : !mirror->is_listed && theirs.registered > mirror->seen));
  if (is_another && ledger_.Find(id)) Retire(id);
  if (filament == nullptr || !theirs.grams || theirs.grams > 1e6) {
    if (!is_another) SeeListed(*mirror, false);
    return;
  }
  const double grams = *theirs.grams - theirs.overdrawn_grams;
  if (is_another) {
    if (theirs.is_archived) return;
    ledger_.Add(filament->id, grams, id);
    database_.Rows("UPDATE spools SET location = ?2 WHERE id = ?1", id, theirs.location);
    if (!theirs.is_sealed) ledger_.Open(id);
    database_.Rows("INSERT INTO mirrors(id, grams, is_listed, seen) VALUES(?1, ?2, 1, ?3)", id,
                   grams, asked);
    mirror = database_.First<Mirror>("id = ?1", id);
  }
  database_.Rows(
      "UPDATE spools SET filament = ?2, name = ?3, tare = ifnull(tare, ?4) "
      "WHERE id = ?1 AND (filament, name, tare) IS NOT (?2, ?3, ifnull(tare, ?4))",
      id, filament->id, theirs.name, theirs.tare);
  SeeListed(*mirror, !theirs.is_archived);
  if (mirror->location && theirs.location != mirror->location &&
      theirs.location != mirror->sent_location)
    ledger_.Move(id, theirs.location, std::max(listed_, asked - shop_.spoolman_period));
  database_.Rows(
      "UPDATE mirrors SET registered = ?2, grams = ?3, used = ?4, location = ?5, "
      "sent_location = iif(location IS ?5, sent_location, NULL) "
      "WHERE id = ?1 AND (registered, grams, used, location) IS NOT (?2, ?3, ?4, ?5)",
      id, theirs.registered, grams, theirs.used_grams, theirs.location);

  const double less = mirror->grams - grams;
  const double others = less - SettleWrites(id, less, asked, answers_use);
  if (std::abs(others) > 1e-4) Sight(*mirror, others);
  const Json has_ended = database_.Cell(
      "SELECT EXISTS(SELECT 1 FROM sightings WHERE spool = ?1) AND EXISTS(SELECT 1 FROM parts "
      "JOIN jobs ON jobs.id = job WHERE spool = ?1 AND is_weighed = 0 AND ended BETWEEN ?2 "
      "AND ?3) OR (SELECT weighed FROM spools WHERE id = ?1) BETWEEN ?2 AND ?3",
      id, mirror->seen, asked);
  if (less == 0 && others == 0 && has_ended == 0) return;
  database_.Rows("UPDATE mirrors SET seen = ?2 WHERE id = ?1", id,
                 less == 0 ? asked : SecondsNow());
  ledger_.Recount(id);
}

void Mirrors::SeeListed(const Mirror& mirror, bool is_listed) {
  if (is_listed == mirror.is_listed) return;
  database_.Rows("UPDATE mirrors SET is_listed = ?2, sent_archived = NULL WHERE id = ?1", mirror.id,
                 is_listed);
  if (mirror.sent_archived == (is_listed ? 0 : 1)) return;
  const SpoolRow spool = ledger_.Spool(mirror.id);
  if (is_listed && (spool.state == "archived" || shop_.writes_archive)) ledger_.Restore(spool.id);
  if (is_listed || !spool.is_at_hand()) return;
  // That is how a leftover is thrown away there.
  if (spool.state == "open" && !spool.job && !ledger_.IsLarge(spool))
    ledger_.Discard(spool.id, SecondsNow());
  ledger_.Archive(spool.id);
}

void Mirrors::Forget(int64_t id) {
  database_.Rows("DELETE FROM mirrors WHERE id = ?1 AND NOT is_listed", id);
}

void Mirrors::Retire(int64_t id) {
  if (const std::optional<Mirror> mirror = database_.First<Mirror>("id = ?1", id))
    SeeListed(*mirror, false);
  if (ledger_.Spool(id).is_at_hand()) ledger_.Archive(id);
  database_.Rows("DELETE FROM mirrors WHERE id = ?1", id);
  database_.Rows("UPDATE spools SET id = (SELECT max(max(id) + 1, ?2) FROM spools) WHERE id = ?1",
                 id, kFirstRetiredId);
  // Its statements would now change the new spool.
  database_.Rows("DELETE FROM undo");
}

// Spoolman adds a use each time that it is told of it, and says nothing of who told it.
double Mirrors::SettleWrites(int64_t id, double less, double asked, bool answers_use) {
  const Json writes = database_.Rows("SELECT * FROM writes WHERE spool = ?1 ORDER BY id DESC", id);
  if (writes.empty()) return 0;
  const auto sum = [&](unsigned subset) {
    double grams = 0;
    for (size_t i = 0; i < writes.size(); ++i)
      grams += (subset >> i & 1) * writes[i]["grams"].get<double>();
    return grams;
  };
  // The bits of those that have arrived.
  const unsigned known = answers_use && std::abs(less) > kLeastGrams / 2 ? 1 : 0;
  unsigned arrived = known;
  for (unsigned subset = (1U << writes.size()); subset-- > 0;) {
    if ((subset & known) == known && std::abs(less - sum(subset)) < kLeastGrams / 2)
      arrived = subset;
  }
  const double others = less - sum(arrived);
  for (size_t i = 0; i < writes.size(); ++i) {
    const double grams = writes[i]["grams"];
    const bool has_arrived = (arrived >> i & 1) != 0;
    if (has_arrived) {
      database_.Rows(
          "UPDATE parts SET told = ?3 "
          "WHERE spool = ?1 AND told IS NULL AND (SELECT ended FROM jobs WHERE id = job) <= ?2",
          id, writes[i]["sent"], SecondsNow());
      database_.Rows("UPDATE spools SET told = ifnull(told, ?3) WHERE id = ?1 AND weighed <= ?2",
                     id, writes[i]["sent"], SecondsNow());
    } else if (std::abs(others) > kLeastGrams && (others > grams || others < 0)) {
      database_.Rows("UPDATE spools SET doubt = ?2 WHERE id = ?1", id,
                     "Spoolman did not answer when it was told of " + GramsText(grams) +
                         ", and has counted " + GramsText(others) +
                         " since, which may include that.");
    }
    if (has_arrived || asked > writes[i]["sent"].get<double>() + kMemory * shop_.spoolman_period)
      database_.Rows("DELETE FROM writes WHERE id = ?1", writes[i]["id"]);
  }
  return sum(arrived);
}

void Mirrors::Sight(const Mirror& mirror, double grams) {
  const double now = SecondsNow();
  const Json extended = database_.Rows(
      "UPDATE sightings SET grams = grams + ?2, until = ?3 "
      "WHERE id = (SELECT max(id) FROM sightings WHERE spool = ?1) AND grams > 0 AND ?2 > 0 "
      "AND (until > ?4 OR ?5) AND NOT EXISTS(SELECT 1 FROM parts JOIN jobs ON jobs.id = job "
      "WHERE spool = ?1 AND started > until) RETURNING 1",
      mirror.id, grams, now, now - kPeriodsOfOneSighting * shop_.spoolman_period,
      ledger_.Spool(mirror.id).job.has_value());
  if (extended.empty()) {
    database_.Rows("INSERT INTO sightings VALUES(NULL, ?1, ?2, ?3, ?4)", mirror.id, grams,
                   std::max(listed_, mirror.seen), now);
  }
  if (grams > 0) ledger_.Open(mirror.id);
}

std::vector<Difference> Mirrors::Differences(std::optional<int64_t> only) {
  std::vector<Difference> differences;
  // Spoolman takes no more back than has been used.
  for (const Json& row : database_.Rows(
           "SELECT * FROM (SELECT id, "
           "iif(?1, round(max(mirrors.grams - spools.grams, -ifnull(used, 1e9)), 4), 0) AS grams, "
           "iif(?2 AND is_listed, nullif(spools.location, mirrors.location), NULL) AS location, "
           "iif(?3 AND state != 'archived' AND (state = 'discarded') = is_listed, is_listed, "
           "NULL) AS archived FROM mirrors JOIN spools USING(id) WHERE id = ifnull(?5, id)) "
           "WHERE abs(grams) > ?4 OR location IS NOT NULL OR archived IS NOT NULL",
           shop_.writes_use, shop_.writes_locations, shop_.writes_archive, kLeastGrams, only)) {
    const int64_t id = row["id"];
    if (std::abs(row["grams"].get<double>()) > kLeastGrams)
      differences.push_back({id, kUseKey, row["grams"]});
    if (!row["location"].is_null()) differences.push_back({id, "location", row["location"]});
    if (!row["archived"].is_null()) differences.push_back({id, "archived", row["archived"] == 1});
  }
  return differences;
}

absl::StatusOr<Json> Mirrors::Intend(const Difference& difference, double asked) {
  const int64_t id = difference.spool;
  const std::vector<Difference> current = Differences(id);
  const auto now = std::ranges::find(current, difference.key, &Difference::key);
  if (now == current.end()) return Json();
  if (now->key != kUseKey) {
    database_.Rows("UPDATE mirrors SET sent_" + now->key + " = ?2 WHERE id = ?1", id, now->value);
    return now->change();
  }
  if (const SpoolRow spool = ledger_.Spool(id); !spool.doubt.empty() && spool.is_at_hand())
    return absl::UnavailableError("it waits for the question about that spool");
  const Json writes =
      database_.Row("SELECT count(*) AS n, total(sent > ?2) AS recent FROM writes WHERE spool = ?1",
                    id, asked - kPatience * shop_.spoolman_period);
  if (writes["recent"] > 0 || writes["n"] >= kMostUnanswered)
    return absl::UnavailableError("an earlier try got no answer, and may yet arrive");
  database_.Rows("INSERT INTO writes VALUES(NULL, ?1, ?2, ?3)", id, now->value, SecondsNow());
  return now->change();
}

void Mirrors::Retract(const Difference& difference) {
  database_.Rows(difference.key == kUseKey
                     ? "DELETE FROM writes WHERE id = (SELECT max(id) FROM writes WHERE spool = ?1)"
                     : "UPDATE mirrors SET sent_" + difference.key + " = NULL WHERE id = ?1",
                 difference.spool);
}

}  // namespace reelgym::shop
