#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/common/terminal.h"
#include "reelgym/problem_file.h"
#include "support/files.h"
#include "support/status.h"

namespace reelgym::cli {

absl::Status RunProblem(const CommonFlags& common, const std::string& out) {
  if (std::error_code ignored; std::filesystem::equivalent(out, common.orders_file, ignored)) {
    return BadInput("--out would overwrite the print history ", out);
  }
  ASSIGN_OR_RETURN(v1::Problem problem, ReadProblem(common));
  // The distribution does not depend on the reels.
  const bool has_reels = problem.reels() != 0;
  if (!has_reels) problem.set_reels(1);
  ASSIGN_OR_RETURN(const client::Workbench bench, OpenWorkbench(common, problem));
  problem = bench.problem();
  const std::string file = client::FormatProblem(problem, has_reels) + "\n";
  if (!out.empty()) {
    RETURN_IF_ERROR(WriteFileAtomically(out, file));
    Note("saved " + out);
  }
  if (common.json) {
    Print(file);
    return absl::OkStatus();
  }
  const double mean = bench.description.mean_weight();
  Print(absl::StrFormat(
      "Reels hold %d g. Jobs have %d weights, with a mean of %.1f g: %.2f jobs to a reel.\n",
      problem.capacity(), problem.weights_size(), mean, problem.capacity() / mean));
  if (RulesText(problem) != RulesText({})) Print("The problem has " + RulesText(problem) + ".\n");
  Print("  grams  probability\n");
  for (int i = 0; i < problem.weights_size(); ++i)
    Print(absl::StrFormat("%7d  %.6f\n", problem.weights(i), problem.probabilities(i)));
  return absl::OkStatus();
}

}  // namespace reelgym::cli
