#include "client/cli/commands.h"
#include "client/cli/common/rules.h"
#include "client/cli/common/terminal.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

absl::StatusOr<Json> Simulate(const client::Workbench& bench, uint64_t seed,
                              const EvaluateFlags& flags,
                              const std::vector<client::Contender>& contenders) {
  if (flags.queue > 0) RETURN_IF_ERROR(CheckTakesQueue(bench.problem()));
  ASSIGN_OR_RETURN(const v1::SolveResponse bracket, bench.Bracket());
  // A search takes as long as hundreds of plain decisions.
  constexpr int64_t kJobsWithQueue = 500'000;
  client::EvaluationPlan plan(bench.description, seed,
                              flags.queue > 0 ? flags.jobs.value_or(kJobsWithQueue) : flags.jobs);
  plan.request.set_queue(flags.queue);
  return client::Compare(bench, plan, contenders, bracket);
}

}  // namespace

absl::Status RunEvaluate(const CommonFlags& common, const EvaluateFlags& flags) {
  std::vector<int32_t> history;
  const auto file = std::ranges::find_if(flags.policies, [](const std::string& name) {
    std::error_code ignored;
    return std::filesystem::exists(name, ignored);
  });
  ASSIGN_OR_RETURN(const v1::Problem problem,
                   ReadProblemFor(common, file == flags.policies.end() ? "" : *file, &history));
  if (flags.replay && history.empty())
    return BadInput(
        "--replay needs a row for each job in a known order, and this file has counts or "
        "probabilities (--count-column none ignores them), or dates that do not tell the order");
  ASSIGN_OR_RETURN(const client::Workbench bench, OpenWorkbench(common, problem));
  std::vector<client::Contender> contenders;
  for (const std::string& name : flags.policies) {
    ASSIGN_OR_RETURN(v1::Policy policy, FindPolicy(bench, name, /*any_jobs=*/flags.replay));
    contenders.push_back({name, std::move(policy)});
  }
  if (contenders.empty() && flags.queue > 0) contenders = {{"auto", client::NamedPolicy("auto")}};
  if (contenders.empty()) contenders = client::Baselines();

  ASSIGN_OR_RETURN(const Json comparison,
                   flags.replay ? client::CompareInReplay(bench, history, common.seed, contenders)
                                : Simulate(bench, common.seed, flags, contenders));
  if (common.json) {
    PrintJson(comparison);
  } else {
    Print(ComparisonText(comparison));
  }
  return absl::OkStatus();
}

}  // namespace reelgym::cli
