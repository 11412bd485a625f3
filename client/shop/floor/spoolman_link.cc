#include "client/shop/floor/spoolman_link.h"

#include <algorithm>

#include "client/shop/spools/http.h"
#include "client/shop/spools/spoolman.h"

namespace reelgym::shop {

void SpoolmanLink::Exchange(const Chore& chore) {
  if (shop_.spoolman.empty()) return;
  const auto exchange = [&]() -> absl::Status {
    // A Spoolman that answers this is there, so what it then refuses is at fault itself.
    RETURN_IF_ERROR(Receive());
    ASSIGN_OR_RETURN(const Json unsent, database_.Transact([&] {
      return database_.Rows("SELECT * FROM outbox WHERE NOT is_sent ORDER BY id");
    }));
    for (const Json& message : unsent) {
      if (chore.is_stopping()) break;
      const absl::Status status = Send(message);
      if (absl::IsFailedPrecondition(status)) {
        const std::lock_guard lock(mutex_);
        refused_ = absl::StrCat(message["change"].get<std::string>(), " for spool ",
                                Dump(message["spool"]), ": ", status.message());
      } else {
        RETURN_IF_ERROR(status);
      }
      RETURN_IF_ERROR(database_
                          .Transact([&] {
                            return database_.Rows("UPDATE outbox SET is_sent = 1 WHERE id = ?1",
                                                  {message["id"]});
                          })
                          .status());
    }
    return absl::OkStatus();
  };
  const absl::Status status = exchange();
  const std::lock_guard lock(mutex_);
  trouble_ = std::string(status.message());
}

absl::Status SpoolmanLink::Send(const Json& message) {
  constexpr size_t kMostBytes = 1 << 20;
  const std::string list = SpoolListUrl(shop_.spoolman);
  const std::string url = absl::StrCat(list.substr(0, list.find('?')), "/", Dump(message["spool"]));
  const std::string change = message["change"];
  const double grams = Json::parse(change).value("use_weight", 0.0);
  if (grams == 0) return Http("PATCH", url, kMostBytes, change).status();

  // Spoolman adds a use each time that it is told of it, and an answer can be lost. So what it had
  // counted before is noted first. If that has since grown by the use, the use has arrived.
  ASSIGN_OR_RETURN(const std::string answer, Http("GET", url, kMostBytes));
  const Json spool = Json::parse(answer, nullptr, /*allow_exceptions=*/false);
  if (!spool.contains("used_weight") || !spool["used_weight"].is_number())
    return absl::UnavailableError("its answer is no spool");
  const double used = spool["used_weight"];
  if (message["used_before"].is_number() &&
      (used - message["used_before"].get<double>()) / grams > 0.999)
    return absl::OkStatus();
  RETURN_IF_ERROR(database_
                      .Transact([&] {
                        return database_.Rows("UPDATE outbox SET used_before = ?2 WHERE id = ?1",
                                              {message["id"], used});
                      })
                      .status());
  return Http("PUT", url + "/use", kMostBytes, change).status();
}

absl::Status SpoolmanLink::Receive() {
  ASSIGN_OR_RETURN(const std::vector<Spool> spools, ReadSpools(shop_.spoolman));
  return database_
      .Transact([&]() -> Json {
        // The floor knows better of a spool that has news on its way, and of one whose end it keeps
        // to itself.
        const std::string is_theirs =
            absl::StrCat(shop_.writes_archive ? "" : "state != 'discarded' AND ",
                         "id NOT IN (SELECT spool FROM outbox WHERE NOT is_sent)");
        std::vector<int64_t> listed;
        for (const Spool& spool : spools) {
          const auto filament = std::ranges::find_if(shop_.filaments, [&](const ShopFilament& one) {
            return std::ranges::count(one.spoolman_ids, spool.filament_id) > 0;
          });
          if (filament == shop_.filaments.end() || spool.is_archived || !spool.grams ||
              spool.grams > 1e6)
            continue;
          listed.push_back(spool.id);
          database_.Rows(
              "INSERT INTO spools VALUES(?1, ?2, ?3, ?4, ?5, ?6, NULL) ON CONFLICT(id) DO UPDATE "
              "SET filament = ?2, grams = ?3, state = iif(state = 'open', state, ?4), name = ?5, "
              "location = ?6 WHERE " +
                  is_theirs,
              {spool.id, filament->name, *spool.grams, spool.is_sealed ? "sealed" : "open",
               spool.name, spool.location});
        }
        return database_.Rows(
            "UPDATE spools SET state = 'archived' WHERE state != 'archived' AND job IS NULL AND "
            "id NOT IN (SELECT value FROM json_each(?1)) AND " +
                is_theirs,
            {Dump(listed)});
      })
      .status();
}

Json SpoolmanLink::State() {
  if (shop_.spoolman.empty()) return {};
  Json state =
      database_
          .Transact(
              [&] {
                return database_.Row("SELECT count(*) AS unsent FROM outbox WHERE NOT is_sent");
              },
              /*keeps=*/false)
          .value_or(Json());
  const std::lock_guard lock(mutex_);
  state["trouble"] = trouble_;
  state["refused"] = refused_;
  return state;
}

}  // namespace reelgym::shop
