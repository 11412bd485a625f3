#include <iostream>

#include "client/cli/commands.h"
#include "client/cli/comparison.h"
#include "support/status.h"

namespace reelgym::cli {

absl::Status RunEvaluate(const CommonFlags& common, const EvaluateFlags& flags) {
  ASSIGN_OR_RETURN(const Workbench bench, Workbench::Open(common));
  std::vector<Contender> contenders;
  for (const std::string& name : flags.policies) {
    ASSIGN_OR_RETURN(v1::Policy policy, bench.FindPolicy(name));
    contenders.push_back({name, std::move(policy)});
  }
  if (contenders.empty()) contenders = Baselines();

  const client::EvaluationPlan plan(bench.description, common.seed,
                                    flags.jobs.value_or(client::EvaluationPlan::kDefaultJobs));
  ASSIGN_OR_RETURN(const v1::SolveResponse bracket, CheapBracket(*bench.client, bench.problem()));
  ASSIGN_OR_RETURN(const Comparison comparison, Comparison::Run(bench, plan, contenders, bracket));
  if (common.json) {
    PrintJson(comparison.ToJson());
  } else {
    std::cout << comparison.ToText();
  }
  return absl::OkStatus();
}

}  // namespace reelgym::cli
