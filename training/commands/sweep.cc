#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/cli/common/terminal.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/window.h"
#include "training/commands/commands.h"

namespace reelgym::training {
namespace {

std::string SweepText(const Json& result, const SweepOptions& options) {
  const bool has_windows = options.windows.back() > 1;
  const bool has_places = options.windows.size() > 1;
  const bool has_curves = options.reels.size() > 1 || !has_places;
  std::string text = absl::StrFormat(
      "%-10s %5s%s %18s%s%s\n", "policy", "reels", has_windows ? " window" : "", "waste, g per job",
      has_places ? "   saved per place" : "", has_curves ? "  second difference" : "");
  for (const Json& row : result["rows"]) {
    const std::string policy = row["policy"];
    const auto cell = [&row](const char* key) {
      return row.value(key, Json()).is_null() ? ""
                                              : absl::StrFormat("%.4f", row[key].get<double>());
    };
    absl::StrAppendFormat(&text, "%-10s %5d ", policy, row["reels"].get<int>());
    if (has_windows) absl::StrAppendFormat(&text, "%6d ", row["window"].get<int>());
    text += row["waste"].is_null() ? "      out of reach"
                                   : absl::StrFormat("%9s ± %6s", cell("waste"), cell("stderr"));
    if (has_places) absl::StrAppendFormat(&text, " %17s", cell("saved_per_place"));
    absl::StrAppendFormat(&text, " %18s", cell("second_difference"));
    absl::StripTrailingAsciiWhitespace(&text);
    const bool is_elbow =
        result["elbows"][policy] == row["reels"] && row["window"] == options.windows[0];
    text += is_elbow ? "  elbow\n" : "\n";
  }
  if (has_places)
    text += "Each further place in the window saves those grams per job, if there is a backlog.\n";
  if (!has_curves) return text;
  if (result["elbow"].is_null())
    return text + "No elbow: that takes three numbers of reels, and a curve that bends.\n";
  return absl::StrCat(text, "The elbow of ", result["elbow_policy"].get<std::string>(),
                      ", which wastes least, is at ", result["elbow"].get<int>(), " reels",
                      has_places ? absl::StrCat(" with a window of ", options.windows[0]) : "",
                      ".\n");
}

std::vector<int> Ascending(const std::vector<int>& numbers) {
  const std::set<int> distinct(numbers.begin(), numbers.end());
  return {distinct.begin(), distinct.end()};
}

}  // namespace

absl::Status RunSweep(const cli::CommonFlags& common, SweepOptions options) {
  if (options.policies.empty()) {
    for (const client::Contender& baseline : client::Baselines())
      options.policies.push_back(baseline.name);
  }
  options.train = [](Run& run) { return TrainAloud(run, /*prints_lines=*/false); };
  options.training.choices.seed = common.seed;
  ASSIGN_OR_RETURN(v1::Problem problem, cli::ReadProblem(common));
  if (options.windows.empty()) options.windows = {client::WindowOf(problem)};
  options.reels = Ascending(options.reels);
  options.windows = Ascending(options.windows);
  if (problem.has_passes()) options.passes = problem.passes();
  problem.set_reels(options.reels.back());
  problem.set_window(options.windows.back());
  ASSIGN_OR_RETURN(const client::Workbench largest, cli::OpenWorkbench(common, problem));
  ASSIGN_OR_RETURN(const Json result, Sweep(largest, options));
  cli::PrintResult(
      result, common.json, [&](const Json& shown) { return SweepText(shown, options); },
      options.part);
  return absl::OkStatus();
}

}  // namespace reelgym::training
