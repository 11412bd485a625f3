#include <iostream>

#include "client/cli/commands.h"
#include "client/cli/comparison.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

absl::StatusOr<Comparison> Simulate(const Workbench& bench, uint64_t seed, int64_t jobs,
                                    const std::vector<Contender>& contenders) {
  ASSIGN_OR_RETURN(const v1::SolveResponse bracket, CheapBracket(*bench.client, bench.problem()));
  return Comparison::Simulate(bench, client::EvaluationPlan(bench.description, seed, jobs),
                              contenders, bracket);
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
        "--replay needs a row for each job, and this file has counts or probabilities "
        "(--count-column none ignores them)");
  ASSIGN_OR_RETURN(const Workbench bench, Workbench::Open(common, problem));
  const auto trained_on = flags.replay ? Workbench::Jobs::kAny : Workbench::Jobs::kThese;
  std::vector<Contender> contenders;
  for (const std::string& name : flags.policies) {
    ASSIGN_OR_RETURN(v1::Policy policy, bench.FindPolicy(name, trained_on));
    contenders.push_back({name, std::move(policy)});
  }
  if (contenders.empty()) contenders = Baselines();

  const int64_t jobs = flags.jobs.value_or(client::EvaluationPlan::kDefaultJobs);
  ASSIGN_OR_RETURN(const Comparison comparison,
                   flags.replay ? Comparison::Replay(bench, history, common.seed, contenders)
                                : Simulate(bench, common.seed, jobs, contenders));
  if (common.json) {
    PrintJson(comparison.ToJson());
  } else {
    std::cout << comparison.ToText();
  }
  return absl::OkStatus();
}

}  // namespace reelgym::cli
