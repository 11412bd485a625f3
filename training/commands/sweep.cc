#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/cli/common/terminal.h"
#include "client/cpp/compare/comparison.h"
#include "training/commands/commands.h"

namespace reelgym::training {
namespace {

std::string SweepText(const Json& result) {
  std::string text = absl::StrFormat("%-10s %5s %18s %18s\n", "policy", "reels", "waste, g per job",
                                     "second difference");
  for (const Json& row : result["rows"]) {
    const std::string policy = row["policy"];
    absl::StrAppendFormat(&text, "%-10s %5d ", policy, row["reels"].get<int>());
    text += row["waste"].is_null() ? "      out of reach"
                                   : absl::StrFormat("%9.4f ± %6.4f", row["waste"].get<double>(),
                                                     row["stderr"].get<double>());
    if (!row["second_difference"].is_null())
      absl::StrAppendFormat(&text, " %18.4f", row["second_difference"].get<double>());
    text += result["elbows"][policy] == row["reels"] ? "  elbow\n" : "\n";
  }
  if (result["elbow"].is_null())
    return text + "No elbow: that takes three numbers of reels, and a curve that bends.\n";
  return absl::StrCat(text, "The elbow of ", result["elbow_policy"].get<std::string>(),
                      ", which wastes least, is at ", result["elbow"].get<int>(), " reels.\n");
}

}  // namespace

absl::Status RunSweep(const cli::CommonFlags& common, SweepOptions options) {
  std::ranges::sort(options.reels);
  // Clang 14 cannot compile the subrange that std::ranges::unique returns.
  options.reels.erase(std::unique(options.reels.begin(), options.reels.end()), options.reels.end());
  if (options.policies.empty()) {
    for (const client::Contender& baseline : client::Baselines())
      options.policies.push_back(baseline.name);
  }
  options.train = TrainAloud;
  options.training.choices.seed = common.seed;
  ASSIGN_OR_RETURN(v1::Problem problem, cli::ReadProblem(common));
  problem.set_reels(options.reels.back());
  ASSIGN_OR_RETURN(const client::Workbench largest, cli::OpenWorkbench(common, problem));
  ASSIGN_OR_RETURN(const Json result, Sweep(largest, options));
  cli::PrintResult(result, common.json, SweepText, options.part);
  return absl::OkStatus();
}

}  // namespace reelgym::training
