#include "client/cli/commands.h"
#include "client/cli/common/terminal.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::cli {

absl::Status RunEvaluate(const CommonFlags& common, const EvaluateFlags& flags) {
  std::vector<int32_t> history;
  const auto file = std::ranges::find_if(flags.policies, Exists);
  ASSIGN_OR_RETURN(const v1::Problem problem,
                   ReadProblemFor(common, file == flags.policies.end() ? "" : *file, &history));
  if (flags.replay && history.empty())
    return BadInput(
        "--replay needs a row for each job in a known order, and this file has counts or "
        "probabilities (--count-column none ignores them), or dates that do not tell the order");
  ASSIGN_OR_RETURN(const client::Workbench bench, OpenWorkbench(common, problem));
  if (flags.queue > 0) RETURN_IF_ERROR(CheckTakesQueue(bench.problem()));
  std::vector<client::Contender> contenders;
  for (const std::string& name : flags.policies) {
    ASSIGN_OR_RETURN(v1::Policy policy, FindPolicy(bench, name, /*any_jobs=*/flags.replay));
    contenders.push_back({name, std::move(policy)});
  }
  if (contenders.empty() && flags.queue > 0) contenders = {{"auto", client::NamedPolicy("auto")}};
  if (contenders.empty()) contenders = client::Baselines();

  Json comparison;
  if (flags.replay) {
    ASSIGN_OR_RETURN(comparison, client::CompareInReplay(bench, history, common.seed, contenders));
  } else {
    // A search takes as long as hundreds of plain decisions.
    client::EvaluationPlan plan(bench.description, common.seed,
                                flags.queue > 0 ? flags.jobs.value_or(500'000) : flags.jobs);
    plan.request.set_queue(flags.queue);
    ASSIGN_OR_RETURN(const v1::SolveResponse bracket, bench.Bracket());
    ASSIGN_OR_RETURN(comparison, client::Compare(bench, plan, contenders, bracket));
  }
  PrintResult(comparison, common.json, ComparisonText);
  return absl::OkStatus();
}

}  // namespace reelgym::cli
