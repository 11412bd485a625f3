#include "client/shop/floor/filaments.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "client/cpp/text/names.h"
#include "client/shop/floor/ledger.h"

namespace reelgym::shop {
namespace {

// What tells it from other filaments but its name. Empty if the file says too little.
std::string LooksOf(const ShopFilament& filament) {
  if (!filament.spoolman_ids.empty()) return absl::StrJoin(filament.spoolman_ids, ",");
  if (filament.material.empty() || filament.colour.empty()) return "";
  return client::Folded(filament.material + " " + filament.colour);
}

absl::Status Identify(ShopFile& shop, Database& database) {
  Json stored = database.Rows(
      "SELECT id, name, folded(name) AS folded, looks, is_listed, "
      "EXISTS(SELECT 1 FROM spools WHERE filament = filaments.id) AS has_spools FROM filaments");
  const auto is_free = [&](const Json& row) { return shop.WithId(row["id"]) == nullptr; };
  // Gives each filament without an id the one free row that passes the test.
  const auto pair = [&](const auto& test) {
    for (ShopFilament& filament : shop.filaments) {
      const auto suits = [&](const Json& row) { return is_free(row) && test(filament, row); };
      if (filament.id == 0 && std::count_if(stored.begin(), stored.end(), suits) == 1)
        filament.id = (*std::find_if(stored.begin(), stored.end(), suits))["id"];
    }
  };
  pair([&](const ShopFilament& one, const Json& row) {
    return one.was && row["folded"] == client::Folded(*one.was) &&
           database.Row("SELECT 1 FROM filaments WHERE folded(name) = folded(?1)", one.name)
               .is_null();
  });
  pair([](const ShopFilament& one, const Json& row) { return row["name"] == one.name; });
  pair([](const ShopFilament& one, const Json& row) {
    return row["folded"] == client::Folded(one.name);
  });
  pair([&](const ShopFilament& one, const Json& row) {
    const auto is_rival = [&](auto& other) {
      return other.id == 0 && LooksOf(other) == LooksOf(one);
    };
    return !one.was && row["is_listed"] == 1 && row["looks"] != "" &&
           row["looks"] == LooksOf(one) && std::ranges::count_if(shop.filaments, is_rival) == 1;
  });
  const auto gone = std::find_if(stored.begin(), stored.end(), [&](const Json& row) {
    return is_free(row) && row["is_listed"] == 1 && row["has_spools"] == 1;
  });
  for (ShopFilament& filament : shop.filaments) {
    if (filament.id != 0) continue;
    if (gone != stored.end() && filament.was != "") {
      const std::string old = FormatJson((*gone)["name"]);
      return BadInput("the books have spools of ", old,
                      ", which the shop's file does not list, and ", client::Quoted(filament.name),
                      " is new. If that is its new name, give it \"was\": ", old,
                      ". If not, give it \"was\": \"\"");
    }
    filament.id =
        database.Cell("INSERT INTO filaments(name) VALUES(?1) RETURNING id", filament.name);
  }
  return absl::OkStatus();
}

void Enter(ShopFilament& filament, bool has_spoolman, Database& database) {
  database.Rows("UPDATE filaments SET name = ?2, looks = ?3, is_listed = 1 WHERE id = ?1",
                filament.id, filament.name, LooksOf(filament));
  if (!has_spoolman &&
      database.Row("SELECT 1 FROM spools WHERE filament = ?1 LIMIT 1", filament.id).is_null()) {
    for (int grams : filament.first_spools) {
      database.Rows(
          "INSERT INTO spools(filament, state, grams, weighed_grams) VALUES(?1, 'open', ?2, ?2)",
          filament.id, grams);
    }
  }
  // The floor's export, or a printer's, has the log's jobs too. A spreadsheet may drop the seconds.
  const Json first = filament.past.empty()
                         ? Json()
                         : database.Cell(
                               "SELECT CAST(min(started) / 60 AS INTEGER) * 60 FROM jobs "
                               "JOIN parts ON job = jobs.id WHERE filament = ?1",
                               filament.id);
  if (!first.is_null())
    std::erase_if(filament.past,
                  [&](auto& job) { return job.time >= absl::FromUnixSeconds(first); });
}

// One that the file stops listing leaves the board, until it is listed or added again.
void EnterPrinters(const ShopFile& shop, Database& database) {
  Ledger ledger(shop, database);
  Json listed = Json::array();
  for (const auto& [name, slots] : shop.printers) {
    listed.push_back(ledger.Printer(name));
    database.Rows("UPDATE printers SET slots = ifnull(?2, slots) WHERE id = ?1", listed.back(),
                  slots);
  }
  database.Rows(
      "UPDATE printers SET is_paused = 2 * is_listed, is_listed = NOT is_listed "
      "WHERE is_listed != (id IN (SELECT value FROM json_each(?1)))",
      FormatJson(listed));
}

}  // namespace

absl::Status Enrol(ShopFile& shop, Database& database) {
  const bool has_spoolman = !shop.spoolman.empty();
  return database
      .Transact(Database::Mode::kKeep,
                [&]() -> absl::StatusOr<Json> {
                  database.Rows("INSERT OR IGNORE INTO settings VALUES(1, ?1)", has_spoolman);
                  if (database.Cell("SELECT has_spoolman = ?1 FROM settings", has_spoolman) == 0) {
                    return BadInput(
                        "the database was kept ", has_spoolman ? "without" : "with",
                        " Spoolman, so its spools are others: give a new --data folder, and its "
                        "export as the history");
                  }
                  RETURN_IF_ERROR(Identify(shop, database));
                  database.Rows("UPDATE filaments SET is_listed = 0");
                  for (ShopFilament& filament : shop.filaments)
                    Enter(filament, has_spoolman, database);
                  EnterPrinters(shop, database);
                  return Json();
                })
      .status();
}

}  // namespace reelgym::shop
