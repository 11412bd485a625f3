#include "client/cpp/compare/comparison.h"

#include <algorithm>
#include <numeric>

#include "client/stored/folder.h"
#include "reelgym/policy_file.h"
#include "reelgym/window.h"
#include "support/packed.h"

namespace reelgym::client {
namespace {

absl::StatusOr<Json> CompareBy(
    const Workbench& bench, const std::vector<Contender>& contenders, double mean_weight,
    const std::function<absl::StatusOr<Evaluation>(const v1::Problem&, const v1::Policy&)>&
        measure) {
  std::vector<Evaluation> evaluations;
  std::optional<Evaluation> best_fit;
  for (const auto& [name, policy] : contenders) {
    bench.progress("evaluating " + name);
    absl::StatusOr<Evaluation> evaluation = measure(bench.problem(), policy);
    RETURN_IF_ERROR(WithContext(name, evaluation.status()));
    if (policy.name() == "best-fit") best_fit = *evaluation;
    evaluations.push_back(*std::move(evaluation));
  }
  if (!best_fit) {
    ASSIGN_OR_RETURN(best_fit, measure(bench.problem(), NamedPolicy("best-fit")));
  }
  Json json = {{"policies", Json::array()}, {"problem", stored::ProblemJson(bench.problem())}};
  // Savings are against what a shop does today, which is to take its jobs as they come.
  if (WindowOf(bench.problem()) > 1) {
    json["window_best_fit_waste"] = best_fit->Waste().mean;
    ASSIGN_OR_RETURN(best_fit, measure(InOrder(bench.problem()), NamedPolicy("best-fit")));
    json["in_order_waste"] = best_fit->Waste().mean;
  }
  const Evaluation best =
      std::ranges::min(evaluations, {}, [](const Evaluation& one) { return one.Waste().mean; });
  Json& rows = json["policies"];
  for (const Evaluation& evaluation : evaluations) {
    const Estimate waste = evaluation.Waste();
    const Estimate behind = evaluation.Minus(best);
    rows.push_back({{"name", contenders[rows.size()].name},
                    {"waste", waste.mean},
                    {"stderr", waste.standard_error},
                    {"behind_best", behind.mean},
                    {"behind_best_stderr", behind.standard_error},
                    {"waited", evaluation.waited},
                    {"waste_share", waste.mean / (waste.mean + mean_weight)},
                    // Grams per job are kilograms per thousand jobs.
                    {"kg_saved_per_1000_jobs", best_fit->Waste().mean - waste.mean}});
  }
  return json;
}

}  // namespace

std::vector<Contender> Baselines() {
  std::vector<Contender> baselines;
  for (const char* name : {"random", "first-fit", "best-fit", "index"})
    baselines.push_back({name, NamedPolicy(name)});
  return baselines;
}

Json BracketJson(const v1::SolveResponse& bracket) {
  return {{"lower", bracket.lower()}, {"upper", bracket.upper()}, {"exact", bracket.exact()}};
}

absl::StatusOr<Json> Compare(const Workbench& bench, const EvaluationPlan& plan,
                             const std::vector<Contender>& contenders, v1::SolveResponse bracket) {
  const auto measure = [&](const v1::Problem& problem, const v1::Policy& policy) {
    EvaluationPlan own = plan;
    *own.request.mutable_problem() = problem;
    // Savings are against best-fit as a shop knows it, without a search.
    if (policy.name() == "best-fit") own.request.clear_queue();
    return Evaluate(*bench.client, own, policy);
  };
  ASSIGN_OR_RETURN(Json json,
                   CompareBy(bench, contenders, bench.description.mean_weight(), measure));
  // A policy that knows a queue can beat the optimum of those that do not.
  if (plan.request.queue() > 0) {
    bracket.set_lower(bracket.pattern_bound());
    bracket.set_exact(false);
    json["queue"] = plan.request.queue();
  }
  for (Json& row : json["policies"]) row["gap"] = row["waste"].get<double>() - bracket.lower();
  json.update(Json{{"optimum", BracketJson(bracket)},
                   {"seed", plan.request.seed()},
                   {"jobs", plan.jobs()},
                   {"chains", plan.request.chains()},
                   {"warmup", plan.request.warmup()}});
  return json;
}

absl::StatusOr<Json> CompareInReplay(const Workbench& bench, const std::vector<int32_t>& history,
                                     uint64_t seed, const std::vector<Contender>& contenders) {
  v1::ReplayRequest request;
  Pack(history, request.mutable_jobs());
  request.set_seed(seed);
  const auto jobs = static_cast<double>(history.size());
  const auto measure = [&](const v1::Problem& shop,
                           const v1::Policy& policy) -> absl::StatusOr<Evaluation> {
    *request.mutable_policy() = policy;
    v1::Problem& problem = *request.mutable_problem() = shop;
    if (policy.has_problem()) {
      *problem.mutable_weights() = policy.problem().weights();
      *problem.mutable_probabilities() = policy.problem().probabilities();
    }
    ASSIGN_OR_RETURN(const v1::ReplayResponse response, bench.client->Replay(request));
    Evaluation evaluation;
    for (int64_t grams : response.discarded())
      evaluation.chains.push_back(static_cast<double>(grams) / jobs);
    for (int64_t waited : response.waited())
      evaluation.waited += static_cast<double>(waited) / (jobs * response.waited_size());
    return evaluation;
  };
  const double mean_weight = std::accumulate(history.begin(), history.end(), 0.0) / jobs;
  ASSIGN_OR_RETURN(Json json, CompareBy(bench, contenders, mean_weight, measure));
  json.update(Json{{"replay", true}, {"seed", seed}, {"jobs", history.size()}});
  return json;
}

}  // namespace reelgym::client
