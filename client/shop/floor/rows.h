// The rows of the floor's books, as `Database::All` reads them.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_ROWS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_ROWS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <tuple>

#include "absl/time/clock.h"

namespace reelgym::shop {

inline double SecondsNow() { return absl::ToDoubleSeconds(absl::Now() - absl::UnixEpoch()); }

// A spool's `grams` is a sum, which `Ledger::Recount` keeps: the `weighed_grams` of its latest
// weighing, less the parts and Spoolman's sightings since. At that weighing Spoolman had
// `untold_grams` more, until it was `told`.
struct SpoolRow {
  static constexpr const char* kSelect =
      "SELECT id, filament, state, name, location, moved, grams, weighed, doubt, is_disputed, "
      "(SELECT job FROM parts "
      "WHERE spool = spools.id AND is_weighed = 0 AND used IS NULL) AS job, "
      "(SELECT printer FROM printer_names WHERE folded = folded(location)) AS printer FROM spools";
  auto Fields() {
    return std::tie(id, filament, state, name, location, moved, grams, weighed, doubt, is_disputed,
                    job, printer);
  }

  bool is_at_hand() const { return state == "open" || state == "sealed"; }
  // More may have been booked than it held.
  double left() const { return grams > 0 ? grams : 0; }

  int64_t id = 0;
  int64_t filament = 0;
  // Sealed, open, discarded, or archived in Spoolman.
  std::string state;
  std::string name;
  std::string location;
  double moved = 0;
  double grams = 0;
  double weighed = 0;
  // A question about its weight, or about its discard.
  std::string doubt;
  // Whether it is unknown how much of the floor's use Spoolman has counted too.
  bool is_disputed = false;
  // The job that it prints, and the printer that its location names.
  std::optional<int64_t> job;
  std::optional<int64_t> printer;
};

// The column `is_paused` is 2 for one that the shop's file has stopped listing.
struct PrinterRow {
  static constexpr const char* kSelect =
      "SELECT id, ifnull(slots, 1), "
      "(SELECT max(ifnull(slots, 1)) FROM printers WHERE is_paused < 2) AS most, ifnull(held, 0), "
      "ifnull(lightest, 0), filament FROM printers LEFT JOIN "
      "(SELECT printer AS holder, count(*) AS held, min(grams) AS lightest, filament FROM spools "
      "JOIN printer_names ON folded = folded(location) "
      "WHERE state IN ('open', 'sealed') AND location != '' GROUP BY printer) ON holder = id";
  auto Fields() { return std::tie(id, slots, most_slots, held, lightest, filament); }

  // Where no printer has that many slots, spools are changed during the print.
  bool Takes(size_t spools) const {
    return slots >= static_cast<int>(spools) || slots >= most_slots;
  }

  int64_t id = 0;
  int slots = 1;
  // Of any printer, paused or not.
  std::optional<int> most_slots;
  // How many spools are in it, and the grams and the filament of the lightest.
  int held = 0;
  double lightest = 0;
  std::optional<int64_t> filament;
};

// What the use of a job rests on. A later word replaces an earlier one unless that ranks higher.
enum class Basis { kGuess, kEstimate, kPrintersEstimate, kShare, kMeasure, kOperator };

struct JobRow {
  static constexpr const char* kSelect =
      "SELECT id, name, printer, state, started, ended, print, entered, basis, doubt FROM jobs";
  auto Fields() {
    return std::tie(id, name, printer, state, started, ended, print, entered, basis, doubt);
  }

  std::string title() const { return name.empty() ? "job " + std::to_string(id) : name; }

  int64_t id = 0;
  std::string name;
  std::optional<int64_t> printer;
  // Running, done or failed.
  std::string state;
  double started = 0;
  std::optional<double> ended;
  // What its printer calls it, once that has reported it, and when an operator entered it.
  std::optional<std::string> print;
  std::optional<double> entered;
  std::optional<Basis> basis;
  // A question about it, such as whether its entry and its printer's report are one print.
  std::string doubt;
};

// What a job takes of one filament. It `is_weighed` if its spool's latest weighing came after it,
// and Spoolman was `told` of it at that time.
struct PartRow {
  static constexpr const char* kSelect =
      "SELECT id, job, filament, spool, estimate, used, is_foreign, advised_from FROM parts";
  auto Fields() {
    return std::tie(id, job, filament, spool, estimate, used, is_foreign, advised_from);
  }

  int64_t id = 0;
  int64_t job = 0;
  // A printer may not know these two.
  std::optional<int64_t> filament;
  std::optional<int64_t> spool;
  double estimate = 0;
  std::optional<double> used;
  // It came off none of the floor's spools.
  bool is_foreign = false;
  // If its spool was only advised: the state and the location that it had, as a JSON list.
  std::optional<std::string> advised_from;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_ROWS_H_
