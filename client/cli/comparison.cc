#include "client/cli/comparison.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

bool IsTight(const v1::SolveResponse& bracket) {
  return bracket.upper() - bracket.lower() <= 0.002;
}

}  // namespace

std::vector<Contender> Baselines() {
  std::vector<Contender> baselines;
  for (const char* name : {"random", "first-fit", "best-fit", "index"})
    baselines.push_back({name, client::NamedPolicy(name)});
  return baselines;
}

absl::StatusOr<v1::SolveResponse> CheapBracket(client::RolloutClient& client,
                                               const v1::Problem& problem) {
  v1::SolveRequest request;
  *request.mutable_problem() = problem;
  request.set_max_work(1.5e9);
  return client.Solve(request);
}

Json BracketJson(const v1::SolveResponse& bracket) {
  return {{"lower", bracket.lower()}, {"upper", bracket.upper()}, {"exact", bracket.exact()}};
}

absl::StatusOr<Comparison> Comparison::Run(const Workbench& bench,
                                           const client::EvaluationPlan& plan,
                                           const std::vector<Contender>& contenders,
                                           v1::SolveResponse bracket) {
  Comparison comparison(bench, plan, std::move(bracket));
  std::optional<client::Evaluation> best_fit;
  for (const auto& [name, policy] : contenders) {
    ShowProgress("evaluating " + name);
    absl::StatusOr<client::Evaluation> evaluation = client::Evaluate(*bench.client, plan, policy);
    RETURN_IF_ERROR(WithContext(name, evaluation.status()));
    if (policy.name() == "best-fit") best_fit = *evaluation;
    comparison.rows_.push_back({name, *std::move(evaluation)});
  }
  if (!best_fit) {
    ASSIGN_OR_RETURN(best_fit,
                     client::Evaluate(*bench.client, plan, client::NamedPolicy("best-fit")));
  }
  comparison.best_fit_waste_ = best_fit->Waste().mean;
  ClearProgress();
  return comparison;
}

Json Comparison::ToJson() const {
  const Row& best = *std::ranges::min_element(
      rows_, {}, [](const Row& row) { return row.evaluation.Waste().mean; });
  Json policies = Json::array();
  for (const auto& [name, evaluation] : rows_) {
    const client::Estimate waste = evaluation.Waste();
    const client::Estimate behind = evaluation.Minus(best.evaluation);
    policies.push_back({{"name", name},
                        {"waste", waste.mean},
                        {"stderr", waste.standard_error},
                        {"behind_best", behind.mean},
                        {"behind_best_stderr", behind.standard_error},
                        {"gap", waste.mean - bracket_.lower()},
                        {"waste_share", waste.mean / (waste.mean + mean_weight_)},
                        // Grams per job are kilograms per thousand jobs.
                        {"kg_saved_per_1000_jobs", best_fit_waste_ - waste.mean}});
  }
  const v1::EvaluateRequest& request = plan_.request;
  return {{"policies", policies},
          {"optimum", BracketJson(bracket_)},
          {"problem", ProblemJson(request.problem())},
          {"seed", request.seed()},
          {"jobs", plan_.jobs()},
          {"chains", request.chains()},
          {"warmup", request.warmup()}};
}

std::string Comparison::ToText() const {
  int width = 6;
  for (const Row& row : rows_) width = std::max(width, static_cast<int>(row.name.size()));
  std::string text = absl::StrFormat(
      "%-*s %18s %18s %12s %9s %8s\n", width, "policy", "waste, g per job", "behind the best",
      IsTight(bracket_) ? "over optimum" : "over bound", "of bought", "kg saved");
  const Json json = ToJson();
  for (const Json& row : json["policies"]) {
    const auto number = [&row](const char* key) { return row[key].get<double>(); };
    // A share of next to nothing says nothing.
    const std::string gap = number("gap") < 9 * bracket_.lower() && bracket_.lower() >= 0.1
                                ? absl::StrFormat("%+.2f%%", 100 * number("gap") / bracket_.lower())
                                : absl::StrFormat("%+.3f g", number("gap"));
    absl::StrAppendFormat(&text, "%-*s %9.4f ± %6.4f %9.4f ± %6.4f %12s %8.3f%% %8.2f\n", width,
                          row["name"].get<std::string>(), number("waste"), number("stderr"),
                          number("behind_best"), number("behind_best_stderr"), gap,
                          100 * number("waste_share"), number("kg_saved_per_1000_jobs"));
  }
  text += IsTight(bracket_) ? absl::StrFormat("The optimum is %.3f g per job.\n", bracket_.upper())
                            : absl::StrFormat("No policy can waste less than %.3f g per job.\n",
                                              bracket_.lower());
  absl::StrAppendFormat(&text,
                        "All saw the same %d jobs; ± is one standard error; kg saved is per 1,000 "
                        "jobs, against best-fit.\n",
                        plan_.jobs());
  return text;
}

}  // namespace reelgym::cli
