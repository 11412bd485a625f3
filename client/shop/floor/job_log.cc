#include "client/shop/floor/job_log.h"

#include <cmath>
#include <span>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/cpp/text/names.h"
#include "client/shop/floor/database.h"

namespace reelgym::shop {
namespace {

// Far more than a policy needs, and quick to read.
constexpr size_t kLearnedJobs = 20'000;

// A spreadsheet would run text that begins like a formula.
std::string TextCell(const Json& cell) {
  const std::string text = cell.is_null() ? "" : cell.get<std::string>();
  const bool is_formula = client::Folded(text).find_first_of("=+-@") == 0;
  return absl::StrCat("\"", is_formula ? "'" : "", absl::StrReplaceAll(text, {{"\"", "\"\""}}),
                      "\"");
}

std::string TimeCell(const std::optional<absl::Time>& time) {
  return time ? absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", *time, absl::UTCTimeZone()) : "";
}

std::string TimeCell(const Json& seconds) {
  return seconds.is_null()
             ? ""
             : TimeCell(std::optional(absl::FromUnixSeconds(std::llround(seconds.get<double>()))));
}

std::string GramsCell(const Json& grams) {
  return grams.is_null() ? "" : absl::StrFormat("%.2f", grams.get<double>());
}

template <typename... Values>
absl::StatusOr<Json> ReadApart(const std::filesystem::path& path, const char* sql,
                               const Values&... values) {
  ASSIGN_OR_RETURN(const auto database, Database::Open(path));
  return database->Transact(Database::Mode::kRead, [&] { return database->Rows(sql, values...); });
}

}  // namespace

absl::StatusOr<std::string> JobLog(const std::filesystem::path& path) {
  // A discard has a row of its own unless an ended job's has it.
  ASSIGN_OR_RETURN(const Json rows, ReadApart(path, R"(
    SELECT started, ended, jobs.name, printers.name AS printer, filaments.name AS filament, spool, state,
      nullif(estimate, 0) AS estimate, used, (SELECT total(grams) FROM discards WHERE part = parts.id)
      AS discarded, parts.id AS place
    FROM parts JOIN jobs ON jobs.id = job LEFT JOIN printers ON printers.id = printer
      LEFT JOIN filaments ON filaments.id = filament WHERE ended IS NOT NULL
    UNION ALL
    SELECT time, time, NULL, NULL, filaments.name, discards.spool, 'discarded', NULL, NULL, discards.grams, NULL
    FROM discards JOIN spools ON spools.id = discards.spool JOIN filaments ON filaments.id = spools.filament
      LEFT JOIN parts ON parts.id = part WHERE used IS NULL
    ORDER BY started, place)"));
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

absl::StatusOr<std::string> JobsToLearn(const std::filesystem::path& path,
                                        const ShopFilament& filament) {
  ASSIGN_OR_RETURN(const Json rows, ReadApart(path, R"(
    SELECT * FROM (SELECT min(parts.id) AS place, started, ended, total(estimate) AS estimate FROM parts
      JOIN jobs ON jobs.id = job WHERE filament = ?1 AND estimate > 0 GROUP BY job, spool
      ORDER BY job DESC LIMIT ?2) ORDER BY started, place)",
                                              filament.id, kLearnedJobs));
  // A policy is told estimates, also of the jobs that then fail.
  std::string text = "Start,End,Weight [g]\n";
  for (const client::JobRecord& job :
       std::span(filament.past).last(std::min(filament.past.size(), kLearnedJobs - rows.size()))) {
    const auto end =
        job.time && job.duration ? std::optional(*job.time + *job.duration) : std::nullopt;
    absl::StrAppendFormat(&text, "%s,%s,%.4f\n", TimeCell(job.time), TimeCell(end),
                          job.estimate.value_or(job.grams));
  }
  for (const Json& row : rows)
    absl::StrAppendFormat(&text, "%s,%s,%.4f\n", TimeCell(row["started"]), TimeCell(row["ended"]),
                          row["estimate"].get<double>());
  return text;
}

}  // namespace reelgym::shop
