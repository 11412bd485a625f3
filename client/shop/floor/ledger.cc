#include "client/shop/floor/ledger.h"

#include <algorithm>
#include <cmath>

#include "client/cpp/text/names.h"
#include "client/shop/floor/overlap.h"

namespace reelgym::shop {

std::vector<SpoolRow> Ledger::LoadedIn(int64_t printer) {
  return database_.All<SpoolRow>(
      "state IN ('open', 'sealed') AND location != '' AND printer = ?1 ORDER BY moved, id",
      printer);
}

std::vector<PrinterRow> Ledger::FreePrinters() {
  return database_.All<PrinterRow>(
      "NOT is_paused "
      "AND NOT EXISTS(SELECT 1 FROM jobs WHERE printer = printers.id AND state = 'running') "
      "ORDER BY (SELECT max(started) FROM jobs WHERE printer = printers.id), id LIMIT ?1",
      kMostPrinters);
}

Room Ledger::RoomByFilament() {
  Room room;
  for (const ShopFilament& filament : shop_.filaments) {
    room[filament.id] = database_.Cell(
        "SELECT max(?2, count(*)) - count((SELECT 1 FROM parts WHERE spool = spools.id "
        "AND is_weighed = 0 AND used IS NULL)) FROM spools WHERE state = 'open' AND filament = ?1",
        filament.id, filament.places);
  }
  return room;
}

double Ledger::SizeOf(const SpoolRow& spool) const {
  const ShopFilament* filament = shop_.WithId(spool.filament);
  return filament == nullptr ? spool.grams : std::ranges::max(filament->sizes);
}

bool Ledger::IsLarge(const SpoolRow& spool) const { return spool.grams > SizeOf(spool) / 4; }

int64_t Ledger::Add(int64_t filament, double grams, std::optional<int64_t> id) {
  return database_.Cell(
      "INSERT INTO spools(id, filament, state, grams, weighed_grams) "
      "VALUES(?1, ?2, 'sealed', ?3, ?3) RETURNING id",
      id, filament, grams);
}

void Ledger::Open(int64_t id) {
  const SpoolRow spool = Spool(id);
  if (spool.state != "sealed") return;
  database_.Rows("UPDATE spools SET state = 'open' WHERE id = ?1", id);
  shadow_.Gain(spool.filament, spool.grams);
}

void Ledger::Reopen(int64_t id) {
  if (shop_.spoolman.empty() && Spool(id).state == "archived") Restore(id);
  Open(id);
}

void Ledger::Recount(int64_t id, std::optional<int64_t> job) {
  SpoolRow spool = Spool(id);
  const auto sightings = database_.All<Sighting>("spool = ?1 ORDER BY id", id);
  Overlap overlap;
  if (!sightings.empty()) {
    const auto printing = database_.First<JobRow>("id = ?1", spool.job);
    overlap = FindOverlap(
        database_.All<BookedUse>("spool = ?1 AND abs(grams) > 0.001 ORDER BY started", id),
        sightings, database_.Cell("SELECT total(seen) FROM mirrors WHERE id = ?1", id),
        printing ? std::optional(printing->started) : std::nullopt);
  }
  for (const Sighting& sighting : sightings) overlap.grams -= sighting.grams;
  const double grams = database_.Cell(
      "SELECT round(weighed_grams + ?2 - (SELECT total(used) FROM parts "
      "WHERE spool = ?1 AND is_weighed = 0), 4) FROM spools WHERE id = ?1",
      id, overlap.grams);
  if (grams == spool.grams && overlap.is_disputed == spool.is_disputed) return;
  database_.Rows("UPDATE spools SET grams = ?2, is_disputed = ?3 WHERE id = ?1", id, grams,
                 overlap.is_disputed);
  if (job) spool.job = job;
  if (spool.state == "open") shadow_.Follow(spool, grams);
  // What was thrown away is as much more or less.
  const double more = std::max(0.0, grams) - spool.left();
  for (const Json& discard : database_.Rows("SELECT * FROM discards WHERE spool = ?1", id)) {
    const double best_fit = discard["best_fit_grams"];
    const double shared = best_fit > 0 || discard["grams"] == 0 ? std::max(more, -best_fit) : 0;
    database_.Rows(
        "UPDATE discards SET grams = grams + ?2, best_fit_grams = best_fit_grams + ?3 "
        "WHERE id = ?1",
        discard["id"], more, shared);
    CountWaste(discard["time"].is_null() ? SecondsNow() : discard["time"].get<double>(),
               spool.filament, more, shared);
  }
}

void Ledger::Unsight(int64_t id, double grams, double since) {
  const auto sighting = database_.Row(
      "UPDATE sightings SET grams = grams - ?2 WHERE id = (SELECT id FROM sightings "
      "WHERE spool = ?1 AND until >= ?3 ORDER BY grams < 0.9 * ?2, id) RETURNING id, grams",
      id, grams, since);
  if (!sighting.is_null() && IsAsLarge(grams, grams + sighting["grams"].get<double>()))
    database_.Rows("DELETE FROM sightings WHERE id = ?1", sighting["id"]);
  Recount(id);
}

void Ledger::Weigh(int64_t id, double grams, double time) {
  database_.Rows("UPDATE parts SET is_weighed = 1 WHERE spool = ?1 AND used IS NOT NULL", id);
  database_.Rows("DELETE FROM sightings WHERE spool = ?1", id);
  database_.Rows(
      "UPDATE spools SET weighed_grams = ?2, weighed = ?3, told = NULL, doubt = '', "
      "untold_grams = ifnull((SELECT grams FROM mirrors WHERE id = ?1) - ?2, 0) WHERE id = ?1",
      id, grams, time);
  Recount(id);
}

void Ledger::Discard(int64_t id, double time, std::optional<int64_t> part, double best_fit_grams) {
  const SpoolRow spool = Spool(id);
  if (!part)
    best_fit_grams = spool.state == "open" ? shadow_.Lose(spool, IsLarge(spool)) : spool.left();
  if (spool.printer) Place(id, "", time);
  database_.Rows("UPDATE spools SET state = 'discarded', doubt = '' WHERE id = ?1", id);
  database_.Rows("INSERT INTO discards VALUES(NULL, ?1, ?2, ?3, ?4, ?5)", id, part, time,
                 spool.left(), best_fit_grams);
  CountWaste(time, spool.filament, spool.left(), best_fit_grams);
}

void Ledger::Archive(int64_t id) {
  const SpoolRow spool = Spool(id);
  if (spool.state == "open") shadow_.Lose(spool, /*is_accident=*/true);
  database_.Rows("UPDATE spools SET state = 'archived', doubt = '' WHERE id = ?1", id);
}

void Ledger::Restore(int64_t id) {
  const SpoolRow spool = Spool(id);
  if (spool.is_at_hand()) return;
  // One that is full and has never printed is stock again.
  const bool is_sealed =
      spool.grams >= SizeOf(spool) &&
      database_.Row("SELECT 1 FROM parts WHERE spool = ?1 LIMIT 1", id).is_null();
  database_.Rows("UPDATE spools SET state = ?2, doubt = '' WHERE id = ?1", id,
                 is_sealed ? "sealed" : "open");
  double regained = spool.grams;
  for (const Json& discard :
       database_.Rows("DELETE FROM discards WHERE spool = ?1 "
                      "RETURNING ifnull(time, ?2) AS time, grams, best_fit_grams",
                      id, SecondsNow())) {
    regained = discard["best_fit_grams"];
    CountWaste(discard["time"], spool.filament, -discard["grams"].get<double>(), -regained);
  }
  if (!is_sealed && regained > 0) shadow_.Gain(spool.filament, regained);
}

void Ledger::CountWaste(double time, int64_t filament, double real, double unaided) {
  database_.Rows(
      "INSERT INTO days VALUES(CAST(?1 / 86400 AS INTEGER), ?2, ?3, 0, 0) "
      "ON CONFLICT(id) DO UPDATE SET waste = round(waste + ?2, 4), "
      "best_fit_waste = round(best_fit_waste + ?3, 4)",
      time, real, unaided);
  database_.Rows(
      "INSERT INTO savings VALUES(?1, ?2) "
      "ON CONFLICT(id) DO UPDATE SET grams = round(grams + ?2, 4)",
      filament, unaided - real);
}

void Ledger::CountChanges(double time, int real, int unaided) {
  database_.Rows(
      "INSERT INTO days VALUES(CAST(?1 / 86400 AS INTEGER), 0, 0, ?2, ?3) "
      "ON CONFLICT(id) DO UPDATE SET changes = changes + ?2, "
      "unaided_changes = unaided_changes + ?3",
      time, real, unaided);
}

int64_t Ledger::Printer(const std::string& name) {
  Json id = database_.Cell("SELECT printer FROM printer_names WHERE folded = folded(?1)", name);
  if (!id.is_null()) return id;
  id = database_.Cell(
      "INSERT INTO printers(name, loaded) SELECT ?1, ifnull(max(moved), 0) FROM spools "
      "WHERE folded(location) = folded(?1) RETURNING id",
      std::string(client::Trimmed(name)));
  database_.Rows("INSERT INTO printer_names VALUES(NULL, folded(?1), ?2)", name, id);
  // Spools that were moved to it before it was known have replaced each other.
  const std::vector<SpoolRow> loaded = LoadedIn(id);
  for (auto spool = loaded.rbegin(); spool != loaded.rend() && spool->moved > 0; ++spool) {
    if (Spool(spool->id).printer) MakeRoom(id, {spool->id}, spool->filament, spool->moved);
  }
  return id;
}

std::string Ledger::PrinterName(std::optional<int64_t> printer) {
  return database_.Cell("SELECT ifnull(max(name), '') FROM printers WHERE id = ?1", printer);
}

void Ledger::Place(int64_t id, const std::string& location, double time) {
  const SpoolRow spool = Spool(id);
  if (spool.job && spool.printer) {
    database_.Rows(
        "UPDATE jobs SET doubt = ?4 WHERE id = ?1 AND printer = ?2 AND printer IS NOT "
        "(SELECT printer FROM printer_names WHERE folded = folded(?3))",
        spool.job, spool.printer, location,
        absl::StrCat("Spool ", id, " came out while it printed. All of it is booked on that."));
  }
  database_.Rows(
      "UPDATE spools SET moved = iif(folded(location) = folded(?2), moved, ?3), location = ?2 "
      "WHERE id = ?1",
      id, location, time);
  database_.Rows(
      "UPDATE printers SET loaded = max(loaded, (SELECT moved FROM spools WHERE id = ?1)) "
      "WHERE id = (SELECT printer FROM printer_names WHERE folded = folded(?2))",
      id, location);
  // Before a filament's first job, the floor is only being told where its spools are.
  if (const auto now = Spool(id).printer;
      now && now != spool.printer && shadow_.HasBegun(spool.filament))
    CountChanges(time, 1, 0);
}

void Ledger::Move(int64_t id, const std::string& location, double time) {
  const std::optional<int64_t> before = Spool(id).printer;
  Place(id, location, time);
  const SpoolRow spool = Spool(id);
  if (spool.printer && spool.printer != before && spool.is_at_hand())
    MakeRoom(*spool.printer, {id}, spool.filament, time);
}

void Ledger::Load(int64_t printer, const std::set<int64_t>& spools, double time) {
  for (int64_t id : spools) {
    if (Spool(id).printer != printer) Place(id, PrinterName(printer), time);
  }
  MakeRoom(printer, spools, std::nullopt, time);
}

void Ledger::MakeRoom(int64_t printer, const std::set<int64_t>& kept,
                      std::optional<int64_t> filament, double time) {
  const Json slots = database_.Cell("SELECT slots FROM printers WHERE id = ?1", printer);
  std::vector<SpoolRow> loaded = LoadedIn(printer);
  std::set<int64_t> filaments;
  for (int64_t id : kept) filaments.insert(Spool(id).filament);
  // A spool most likely replaces one of its own filament, and then the one that has been in
  // longest.
  std::stable_partition(loaded.begin(), loaded.end(),
                        [&](auto& one) { return filaments.contains(one.filament); });
  int64_t count = std::ssize(loaded);
  for (const SpoolRow& spool : loaded) {
    const bool must_go = slots.is_null() ? !filament || spool.filament == filament : count > slots;
    if (kept.contains(spool.id) || !must_go) continue;
    Place(spool.id, "", time);
    --count;
  }
}

}  // namespace reelgym::shop
