#include "client/cli/comparison.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/str_format.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/packed.h"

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
  request.set_max_work(kCheapWork);
  return client.Solve(request);
}

Json BracketJson(const v1::SolveResponse& bracket) {
  return {{"lower", bracket.lower()}, {"upper", bracket.upper()}, {"exact", bracket.exact()}};
}

absl::StatusOr<Comparison> Comparison::Run(const Workbench& bench,
                                           const std::vector<Contender>& contenders,
                                           const Measure& measure) {
  Comparison comparison;
  comparison.mean_weight_ = bench.description.mean_weight();
  comparison.setting_["problem"] = ProblemJson(bench.problem());
  std::optional<client::Evaluation> best_fit;
  for (const auto& [name, policy] : contenders) {
    ShowProgress("evaluating " + name);
    absl::StatusOr<client::Evaluation> evaluation = measure(policy);
    RETURN_IF_ERROR(WithContext(name, evaluation.status()));
    if (policy.name() == "best-fit") best_fit = *evaluation;
    comparison.rows_.push_back({name, *std::move(evaluation)});
  }
  if (!best_fit) {
    ASSIGN_OR_RETURN(best_fit, measure(client::NamedPolicy("best-fit")));
  }
  comparison.best_fit_waste_ = best_fit->Waste().mean;
  ClearProgress();
  return comparison;
}

absl::StatusOr<Comparison> Comparison::Simulate(const Workbench& bench,
                                                const client::EvaluationPlan& plan,
                                                const std::vector<Contender>& contenders,
                                                v1::SolveResponse bracket) {
  const auto measure = [&](const v1::Policy& policy) {
    // Savings are against best-fit as a shop knows it, without a search.
    client::EvaluationPlan own = plan;
    if (policy.name() == "best-fit") own.request.clear_queue();
    return client::Evaluate(*bench.client, own, policy);
  };
  ASSIGN_OR_RETURN(Comparison comparison, Run(bench, contenders, measure));
  // A policy that knows a queue can beat the optimum of those that do not.
  if (plan.request.queue() > 0) {
    bracket.set_lower(bracket.pattern_bound());
    bracket.set_exact(false);
    comparison.setting_["queue"] = plan.request.queue();
  }
  comparison.bracket_ = bracket;
  comparison.setting_.update(Json{{"optimum", BracketJson(bracket)},
                                  {"seed", plan.request.seed()},
                                  {"jobs", plan.jobs()},
                                  {"chains", plan.request.chains()},
                                  {"warmup", plan.request.warmup()}});
  return comparison;
}

absl::StatusOr<Comparison> Comparison::Replay(const Workbench& bench,
                                              const std::vector<int32_t>& history, uint64_t seed,
                                              const std::vector<Contender>& contenders) {
  v1::ReplayRequest request;
  Pack(history, request.mutable_jobs());
  request.set_seed(seed);
  const auto measure = [&](const v1::Policy& policy) -> absl::StatusOr<client::Evaluation> {
    *request.mutable_policy() = policy;
    v1::Problem& problem = *request.mutable_problem() = bench.problem();
    if (policy.has_problem()) {
      *problem.mutable_weights() = policy.problem().weights();
      *problem.mutable_probabilities() = policy.problem().probabilities();
    }
    ASSIGN_OR_RETURN(const v1::ReplayResponse response, bench.client->Replay(request));
    client::Evaluation evaluation;
    for (int64_t grams : response.discarded())
      evaluation.chains.push_back(static_cast<double>(grams) / static_cast<double>(history.size()));
    for (int64_t jobs : response.waited())
      evaluation.waited += static_cast<double>(jobs) /
                           static_cast<double>(history.size() * evaluation.chains.size());
    return evaluation;
  };
  ASSIGN_OR_RETURN(Comparison comparison, Run(bench, contenders, measure));
  comparison.mean_weight_ =
      std::accumulate(history.begin(), history.end(), 0.0) / static_cast<double>(history.size());
  comparison.setting_.update(Json{{"replay", true}, {"seed", seed}, {"jobs", history.size()}});
  return comparison;
}

Json Comparison::ToJson() const {
  const Row& best = *std::ranges::min_element(
      rows_, {}, [](const Row& row) { return row.evaluation.Waste().mean; });
  Json json = {{"policies", Json::array()}};
  for (const auto& [name, evaluation] : rows_) {
    const client::Estimate waste = evaluation.Waste();
    const client::Estimate behind = evaluation.Minus(best.evaluation);
    Json row = {{"name", name},
                {"waste", waste.mean},
                {"stderr", waste.standard_error},
                {"behind_best", behind.mean},
                {"behind_best_stderr", behind.standard_error},
                {"waited", evaluation.waited},
                {"waste_share", waste.mean / (waste.mean + mean_weight_)},
                // Grams per job are kilograms per thousand jobs.
                {"kg_saved_per_1000_jobs", best_fit_waste_ - waste.mean}};
    if (bracket_) row["gap"] = waste.mean - bracket_->lower();
    json["policies"].push_back(row);
  }
  json.update(setting_);
  return json;
}

std::string Comparison::ToText() const {
  int width = 6;
  for (const Row& row : rows_) width = std::max(width, static_cast<int>(row.name.size()));
  std::string text = absl::StrFormat("%-*s %18s %18s %10s %9s", width, "policy", "waste, g per job",
                                     "behind the best", "of bought", "kg saved");
  if (bracket_) text += IsTight(*bracket_) ? "  over optimum" : "    over bound";
  const Json json = ToJson();
  for (const Json& row : json["policies"]) {
    const auto number = [&row](const char* key) { return row[key].get<double>(); };
    absl::StrAppendFormat(&text, "\n%-*s %9.4f ± %6.4f %9.4f ± %6.4f %9.3f%% %9.2f", width,
                          row["name"].get<std::string>(), number("waste"), number("stderr"),
                          number("behind_best"), number("behind_best_stderr"),
                          100 * number("waste_share"), number("kg_saved_per_1000_jobs"));
    if (bracket_) absl::StrAppendFormat(&text, " %+11.3f g", number("gap"));
  }
  absl::StrAppendFormat(&text,
                        "\nAll saw the same %d jobs%s; ± is one standard error.\nKilograms saved "
                        "are per 1,000 jobs, against best-fit.\n",
                        setting_["jobs"].get<int64_t>(), bracket_ ? "" : ", in their real order");
  // Waiting depends on how many reels are busy and not on which, so it is the same in every row.
  if (setting_["problem"].contains("busy"))
    absl::StrAppendFormat(&text, "%.2f%% of the jobs had to wait for a free reel.\n",
                          100 * rows_[0].evaluation.waited);
  if (setting_.contains("queue"))
    absl::StrAppend(&text, "Each but best-fit searched a queue of ", setting_["queue"].get<int>(),
                    " known jobs.\n");
  if (!bracket_) return text;
  return text + (IsTight(*bracket_)
                     ? absl::StrFormat("The optimum is %.3f g per job.\n", bracket_->upper())
                     : absl::StrFormat("No policy can waste less than %.3f g per job.\n",
                                       std::floor(bracket_->lower() * 1e3) / 1e3));
}

}  // namespace reelgym::cli
