#include "client/shop/floor/job_log.h"

#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "client/cpp/text/names.h"
#include "client/shop/floor/database.h"

namespace reelgym::shop {
namespace {

// A spreadsheet would run text that begins like a formula.
std::string TextCell(const Json& cell) {
  const std::string text = cell.is_null() ? "" : cell.get<std::string>();
  const bool is_formula = client::Folded(text).find_first_of("=+-@") == 0;
  return absl::StrCat("\"", is_formula ? "'" : "", absl::StrReplaceAll(text, {{"\"", "\"\""}}),
                      "\"");
}

std::string TimeCell(const Json& seconds) {
  if (seconds.is_null()) return "";
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ",
                          absl::FromUnixSeconds(std::llround(seconds.get<double>())),
                          absl::UTCTimeZone());
}

std::string GramsCell(const Json& grams) {
  return grams.is_null() ? "" : absl::StrFormat("%.2f", grams.get<double>());
}

}  // namespace

absl::StatusOr<std::string> JobLog(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const auto database, Database::Open(path));
  // A discard has a row of its own unless an ended job's has it.
  constexpr const char* kRows = R"(
    SELECT started, ended, jobs.name, printers.name AS printer, filaments.name AS filament, spool, state,
      nullif(estimate, 0) AS estimate, used, (SELECT total(grams) FROM discards WHERE part = parts.id)
      AS discarded, parts.id AS place
    FROM parts JOIN jobs ON jobs.id = job LEFT JOIN printers ON printers.id = printer
      LEFT JOIN filaments ON filaments.id = filament WHERE ended IS NOT NULL
    UNION ALL
    SELECT time, time, NULL, NULL, filaments.name, discards.spool, 'discarded', NULL, NULL, discards.grams, NULL
    FROM discards JOIN spools ON spools.id = discards.spool JOIN filaments ON filaments.id = spools.filament
      LEFT JOIN parts ON parts.id = part WHERE used IS NULL
    ORDER BY started, place)";
  ASSIGN_OR_RETURN(const Json rows, database->Transact(Database::Mode::kRead,
                                                       [&] { return database->Rows(kRows); }));
  std::string text =
      "\xEF\xBB\xBFStart,End,Name,Printer,Filament,Spool,Status,Estimated weight [g],Used weight "
      "[g],Thrown away\r\n";
  for (const Json& row : rows) {
    absl::StrAppendFormat(&text, "%s,%s,%s,%s,%s,%s,%s,%s,%s,%s\r\n", TimeCell(row["started"]),
                          TimeCell(row["ended"]), TextCell(row["name"]), TextCell(row["printer"]),
                          TextCell(row["filament"]),
                          row["spool"].is_null() ? "" : FormatJson(row["spool"]),
                          row["state"].get<std::string>(), GramsCell(row["estimate"]),
                          GramsCell(row["used"]), GramsCell(row["discarded"]));
  }
  return text;
}

absl::StatusOr<std::string> Backup(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const auto database, Database::Open(path));
  std::string bytes;
  RETURN_IF_ERROR(database->Run(Database::Mode::kRead, [&] { bytes = database->Copy(); }));
  return bytes;
}

}  // namespace reelgym::shop
