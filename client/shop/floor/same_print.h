// Whether what an operator entered and what a printer reported are one print.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SAME_PRINT_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SAME_PRINT_H_

#include <cmath>
#include <set>
#include <string>

#include "absl/strings/match.h"
#include "client/cpp/text/names.h"
#include "client/shop/floor/action.h"

namespace reelgym::shop {

// A print, as one of the two tells of it.
struct Telling {
  std::string name;
  // 0 if unknown.
  double grams = 0;
  double time = 0;

  // The name without its endings, as a slicer's and a printer's may differ.
  std::string stem() const { return client::Folded(name.substr(0, name.find(".gcode"))); }
  bool is_file() const { return absl::StrContains(name, '.'); }
};

inline bool HaveOneName(const Telling& entered, const Telling& reported) {
  return !entered.name.empty() && entered.stem() == reported.stem();
}

// People round the grams that they type.
inline bool AreAlike(const Telling& entered, const Telling& reported) {
  return HaveOneName(entered, reported) ||
         std::abs(entered.grams - reported.grams) <= 0.1 * reported.grams + 1;
}

inline std::string OnePrintQuestion(const std::string& reason) {
  return "Its entry and its printer's report are booked as one print, though " + reason + ".";
}

// For two that are booked as one. Empty unless they may be two.
inline std::string DoubtAbout(const Telling& entered, const Telling& reported) {
  if (std::abs(entered.time - reported.time) > 3600)
    return OnePrintQuestion("they are over an hour apart");
  if (entered.is_file() && !reported.name.empty() && !HaveOneName(entered, reported))
    return OnePrintQuestion("one names " + entered.name + " and the other " + reported.name);
  if (reported.grams > 0 && !AreAlike(entered, reported))
    return OnePrintQuestion("one has " + GramsText(entered.grams) + " and the other " +
                            GramsText(reported.grams));
  return "";
}

// Neither their names nor their weights have anything in common.
inline bool AreTwo(const Telling& entered, const Telling& reported) {
  return !entered.name.empty() && !HaveOneName(entered, reported) && reported.grams > 0 &&
         std::max(entered.grams, reported.grams) > 2 * std::min(entered.grams, reported.grams);
}

// For a job that has just ended. Asks about an entry that was made for the time of a reported print
// like it, or that came later and was over too quickly to have been printed.
inline void DoubtEntriesAfterTheFact(Action& action, int64_t id) {
  constexpr double kDay = 86'400;
  const JobRow job = action.jobs.Job(id);
  const auto telling = [&](const JobRow& one) {
    return Telling{one.name, EstimateOf(action.jobs.Parts(one.id))};
  };
  for (const JobRow& other : action.database.All<JobRow>(
           "printer = ?1 AND started BETWEEN ?2 - 3 * ?3 AND ?2 + 3 * ?3 AND ended IS NOT NULL "
           "AND (print IS NULL) = ?4",
           job.printer, job.started, kDay, job.print.has_value())) {
    const JobRow& entry = job.print ? other : job;
    const JobRow& report = job.print ? job : other;
    const double length = *report.ended - report.started;
    const double shared =
        std::min(*entry.ended, *report.ended) - std::max(entry.started, report.started);
    const bool is_hasty = length > 300 && *entry.ended - entry.started < length / 20 &&
                          entry.started > report.started && entry.started < *report.ended + kDay;
    if (report.entered || !(is_hasty || shared > length / 2) ||
        !AreAlike(telling(entry), telling(report)))
      continue;
    action.database.Rows(
        "UPDATE jobs SET doubt = ?2 WHERE id = ?1", entry.id,
        "Its printer has reported " + report.title() +
            ", which is booked too. If that is this print, correct this one to 0 g.");
  }
}

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SAME_PRINT_H_
