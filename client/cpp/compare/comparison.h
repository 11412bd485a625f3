// Policies side by side, and against the optimum. A comparison is the JSON that `evaluate` prints:
// {"policies": [{"name", "waste", "stderr", ...}], "problem", "jobs", ...}.
#ifndef REELGYM_CLIENT_CPP_COMPARE_COMPARISON_H_
#define REELGYM_CLIENT_CPP_COMPARE_COMPARISON_H_

#include <string>
#include <vector>

#include "client/cpp/compare/workbench.h"
#include "reelgym/evaluation.h"
#include "support/json.h"

namespace reelgym::client {

struct Contender {
  std::string name;
  v1::Policy policy;
};

// random, first-fit, best-fit and index.
std::vector<Contender> Baselines();

Json BracketJson(const v1::SolveResponse& bracket);

// Runs every contender on the plan's job sequences.
absl::StatusOr<Json> Compare(const Workbench& bench, const EvaluationPlan& plan,
                             const std::vector<Contender>& contenders, v1::SolveResponse bracket);

// Runs every contender over one history, from empty reels. Waste is then what was thrown away.
// A stored policy runs with the job distribution that it was trained for.
// The optimum is left out, since it holds for independent jobs in the long run.
absl::StatusOr<Json> CompareInReplay(const Workbench& bench, const std::vector<int32_t>& history,
                                     uint64_t seed, const std::vector<Contender>& contenders);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_CPP_COMPARE_COMPARISON_H_
