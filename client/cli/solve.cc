#include <cmath>

#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/common/terminal.h"
#include "client/cpp/compare/comparison.h"
#include "support/status.h"

namespace reelgym::cli {

absl::Status RunSolve(const CommonFlags& common, double tolerance) {
  ASSIGN_OR_RETURN(const v1::Problem problem, ReadProblem(common));
  ASSIGN_OR_RETURN(const client::Workbench bench, OpenWorkbench(common, problem));
  v1::SolveRequest request;
  *request.mutable_problem() = bench.problem();
  request.set_tolerance(tolerance);
  bool is_first = true;
  const auto show = [&](const v1::SolveResponse& now) {
    if (std::exchange(is_first, false)) {
      Note(absl::StrFormat("%d reels have %.6g states, which need %.4g MB", bench.problem().reels(),
                           now.states(), now.bytes_needed() / 1e6));
    }
    ShowProgress(absl::StrFormat("%d reels, sweep %d: from %.5f to %.5f g", now.solved_reels(),
                                 now.sweeps(), now.lower(), now.upper()));
  };
  ASSIGN_OR_RETURN(const v1::SolveResponse result, bench.client->Solve(request, show));

  if (common.json) {
    Json json = client::BracketJson(result);
    json.update(Json{{"pattern_bound", result.pattern_bound()},
                     {"solved_reels", result.solved_reels()},
                     {"sweeps", result.sweeps()},
                     {"states", result.states()},
                     {"bytes_needed", result.bytes_needed()},
                     {"note", result.note()}});
    PrintJson(json);
    if (!result.exact()) Note("Not solved exactly: " + result.note() + ".");
    return absl::OkStatus();
  }
  // Rounded outwards, so that what is printed is still a bracket.
  Print(absl::StrFormat("The least possible waste is from %.5f to %.5f g per job.\n",
                        std::floor(result.lower() * 1e5) / 1e5,
                        std::ceil(result.upper() * 1e5) / 1e5));
  if (!result.exact()) {
    Print(absl::StrCat("Not solved exactly: ", result.note(), ".\n"));
    if (!bench.problem().has_window() || result.solved_reels() < bench.problem().reels())
      Print(absl::StrCat("The upper end comes from ", result.solved_reels(), " of the reels.\n"));
  }
  if (result.pattern_bound() == 0) return absl::OkStatus();
  Print(absl::StrFormat("No number of reels can get below %.5f g, the pattern bound.\n",
                        std::floor(result.pattern_bound() * 1e5) / 1e5));
  return absl::OkStatus();
}

}  // namespace reelgym::cli
