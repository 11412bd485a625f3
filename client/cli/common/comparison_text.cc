#include <cmath>

#include "absl/strings/str_format.h"
#include "client/cli/common/terminal.h"

namespace reelgym::cli {

std::string ComparisonText(const Json& comparison) {
  const Json& rows = comparison["policies"];
  const bool is_replay = comparison.contains("replay");
  const double lower = comparison.value("/optimum/lower"_json_pointer, 0.0);
  const double upper = comparison.value("/optimum/upper"_json_pointer, 0.0);
  const bool is_tight = upper - lower <= 0.002;
  int width = 6;
  for (const Json& row : rows) width = std::max<int>(width, row["name"].get<std::string>().size());
  std::string text = absl::StrFormat("%-*s %18s %18s %10s %9s", width, "policy", "waste, g per job",
                                     "behind the best", "of bought", "kg saved");
  if (!is_replay) text += is_tight ? "  over optimum" : "    over bound";
  for (const Json& row : rows) {
    const auto number = [&row](const char* key) { return row[key].get<double>(); };
    absl::StrAppendFormat(&text, "\n%-*s %9.4f ± %6.4f %9.4f ± %6.4f %9.3f%% %9.2f", width,
                          row["name"].get<std::string>(), number("waste"), number("stderr"),
                          number("behind_best"), number("behind_best_stderr"),
                          100 * number("waste_share"), number("kg_saved_per_1000_jobs"));
    if (!is_replay) absl::StrAppendFormat(&text, " %+11.3f g", number("gap"));
  }
  absl::StrAppendFormat(&text,
                        "\nAll saw the same %d jobs%s; ± is one standard error.\nKilograms saved "
                        "are per 1,000 jobs, against best-fit",
                        comparison["jobs"].get<int64_t>(),
                        is_replay ? ", in their real order" : "");
  if (comparison.contains("in_order_waste")) {
    absl::StrAppendFormat(&text,
                          " in order of arrival.\nBest-fit wastes %.3f g per job in order, and "
                          "%.3f g in the window of %d",
                          comparison["in_order_waste"].get<double>(),
                          comparison["window_best_fit_waste"].get<double>(),
                          comparison["problem"]["window"].get<int>());
  }
  text += ".\n";
  // Waiting depends on how many reels are busy and not on which, so it is the same in every row.
  if (comparison["problem"].contains("busy"))
    absl::StrAppendFormat(&text, "%.2f%% of the jobs had to wait for a free reel.\n",
                          100 * rows[0]["waited"].get<double>());
  if (comparison.contains("queue"))
    absl::StrAppend(&text, "Each but best-fit searched a queue of ", comparison["queue"].get<int>(),
                    " known jobs.\n");
  if (is_replay) return text;
  return text + (is_tight ? absl::StrFormat("The optimum is %.3f g per job.\n", upper)
                          : absl::StrFormat("No policy can waste less than %.3f g per job.\n",
                                            std::floor(lower * 1e3) / 1e3));
}

}  // namespace reelgym::cli
