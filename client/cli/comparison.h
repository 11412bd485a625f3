// Policies side by side, and against the optimum.
#ifndef REELGYM_CLIENT_CLI_COMPARISON_H_
#define REELGYM_CLIENT_CLI_COMPARISON_H_

#include <string>
#include <vector>

#include "client/cli/common.h"
#include "reelgym/evaluation.h"

namespace reelgym::cli {

struct Contender {
  std::string name;
  v1::Policy policy;
};

// random, first-fit, best-fit and index.
std::vector<Contender> Baselines();

// The bracket on the optimum that a second or two of solving gives.
absl::StatusOr<v1::SolveResponse> CheapBracket(client::RolloutClient& client,
                                               const v1::Problem& problem);
Json BracketJson(const v1::SolveResponse& bracket);

class Comparison {
 public:
  // Runs every contender on the plan's job sequences.
  static absl::StatusOr<Comparison> Run(const Workbench& bench, const client::EvaluationPlan& plan,
                                        const std::vector<Contender>& contenders,
                                        v1::SolveResponse bracket);

  client::Estimate Waste(size_t contender) const { return rows_[contender].evaluation.Waste(); }

  // {"problem", "jobs", ..., "optimum", "policies": [{"name", "waste", "stderr", ...}]}
  Json ToJson() const;
  std::string ToText() const;

 private:
  struct Row {
    std::string name;
    client::Evaluation evaluation;
  };

  Comparison(const Workbench& bench, client::EvaluationPlan plan, v1::SolveResponse bracket)
      : mean_weight_(bench.description.mean_weight()),
        plan_(std::move(plan)),
        bracket_(std::move(bracket)) {}

  double mean_weight_;
  client::EvaluationPlan plan_;
  v1::SolveResponse bracket_;
  std::vector<Row> rows_;
  double best_fit_waste_ = 0;
};

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMPARISON_H_
