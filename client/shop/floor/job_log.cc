#include "client/shop/floor/job_log.h"

#include <span>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/shop/floor/database.h"

namespace reelgym::shop {
namespace {

// Far more than a policy needs, and quick to read.
constexpr size_t kLearnedJobs = 20'000;

// A spreadsheet would run text that begins like a formula.
std::string TextCell(const std::string& text) {
  const bool is_formula = client::Folded(text).find_first_of("=+-@") == 0;
  return absl::StrCat("\"", is_formula ? "'" : "", absl::StrReplaceAll(text, {{"\"", "\"\""}}),
                      "\"");
}

std::string TimeCell(const std::optional<absl::Time>& time) {
  return time ? absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", *time, absl::UTCTimeZone()) : "";
}

std::string TimeCell(const Json& seconds) {
  return seconds.is_null() ? "" : TimeCell(std::optional(absl::FromUnixSeconds(seconds)));
}

}  // namespace

absl::StatusOr<std::string> JobLog(const std::filesystem::path& path, const ShopFilament* only) {
  ASSIGN_OR_RETURN(const auto database, Database::Open(path));
  ASSIGN_OR_RETURN(
      const Json rows,
      database->Transact(
          [&] {
            return database->Rows(
                "SELECT * FROM (SELECT parts.*, name, printer, state, started, ended FROM parts "
                "JOIN jobs ON job = jobs.id "
                "WHERE iif(?1 IS NULL, state != 'running', filament = ?1) ORDER BY parts.id DESC "
                "LIMIT ?2) ORDER BY id",
                {only ? Json(only->name) : Json(), only ? Json(kLearnedJobs) : Json(-1)});
          },
          /*keeps=*/false));
  if (only == nullptr) {
    std::string text =
        "\xEF\xBB\xBFStart,End,Name,Printer,Filament,Spool,Status,Estimated weight [g],Used weight "
        "[g],Thrown away\r\n";
    for (const Json& row : rows) {
      absl::StrAppendFormat(&text, "%s,%s,%s,%s,%s,%s,%s,%.2f,%.2f,%.2f\r\n",
                            TimeCell(row["started"]), TimeCell(row["ended"]), TextCell(row["name"]),
                            TextCell(row["printer"]), TextCell(row["filament"]), Dump(row["spool"]),
                            row["state"].get<std::string>(), row["estimate"].get<double>(),
                            row["used"].get<double>(), row["discarded"].get<double>());
    }
    return text;
  }
  // A policy is told estimates, also of the jobs that then fail.
  std::string text = "Start,End,Weight [g]\n";
  for (const client::JobRecord& job :
       std::span(only->past).last(std::min(only->past.size(), kLearnedJobs - rows.size()))) {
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
