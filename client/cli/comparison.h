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

// The look-ups that the solver makes in a second or two, and the bracket on the optimum from those.
inline constexpr double kCheapWork = 1.5e9;
absl::StatusOr<v1::SolveResponse> CheapBracket(client::RolloutClient& client,
                                               const v1::Problem& problem);
Json BracketJson(const v1::SolveResponse& bracket);

class Comparison {
 public:
  // Runs every contender on the plan's job sequences.
  static absl::StatusOr<Comparison> Simulate(const Workbench& bench,
                                             const client::EvaluationPlan& plan,
                                             const std::vector<Contender>& contenders,
                                             v1::SolveResponse bracket);
  // Runs every contender over one history, from empty reels. Waste is then what was thrown away.
  // A stored policy runs with the job distribution that it was trained for.
  // The optimum is left out, since it holds for independent jobs in the long run.
  static absl::StatusOr<Comparison> Replay(const Workbench& bench,
                                           const std::vector<int32_t>& history, uint64_t seed,
                                           const std::vector<Contender>& contenders);

  client::Estimate Waste(size_t contender) const { return rows_[contender].evaluation.Waste(); }

  // {"problem", "jobs", ..., "optimum", "policies": [{"name", "waste", "stderr", ...}]}
  Json ToJson() const;
  std::string ToText() const;

 private:
  struct Row {
    std::string name;
    client::Evaluation evaluation;
  };

  using Measure = std::function<absl::StatusOr<client::Evaluation>(const v1::Policy&)>;

  static absl::StatusOr<Comparison> Run(const Workbench& bench,
                                        const std::vector<Contender>& contenders,
                                        const Measure& measure);

  double mean_weight_ = 0;
  // What was run, as JSON keys.
  Json setting_;
  std::optional<v1::SolveResponse> bracket_;
  std::vector<Row> rows_;
  double best_fit_waste_ = 0;
};

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMPARISON_H_
