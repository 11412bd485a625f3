// Long-run waste, with honest errors.
#ifndef REELGYM_EVALUATION_H_
#define REELGYM_EVALUATION_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "reelgym/rollout_client.h"

namespace reelgym::client {

struct Estimate {
  double mean = 0;
  double standard_error = 0;
};

// A policy's waste per job on each of many independent chains. Jobs within a chain are correlated,
// so errors come from the spread between chains.
struct Evaluation {
  Estimate Waste() const;
  // This policy's waste less that of `other`, which must have run on the same chains.
  Estimate Minus(const Evaluation& other) const;

  std::vector<double> chains;
  // The share of jobs that found no free reel.
  double waited = 0;
};

// How an evaluation's jobs are laid out. Policies that share a plan see the same job sequences.
struct EvaluationPlan {
  static constexpr int64_t kDefaultJobs = 32'000'000;

  // So many jobs, or a sixteenth of them with a window, in which a hosted policy searches.
  static int64_t JobsFor(const v1::Problem& problem, int64_t jobs = kDefaultJobs);

  // Counts at least `jobs` jobs in all. The default is `JobsFor` the problem.
  EvaluationPlan(const v1::DescribeResponse& description, uint64_t seed,
                 std::optional<int64_t> jobs = {}, v1::Purpose purpose = v1::PURPOSE_REPORT);

  int64_t jobs() const { return request.chains() * request.steps(); }

  // Complete but for the policy.
  v1::EvaluateRequest request;
};

// Spreads the chains over the servers. The result does not depend on how.
absl::StatusOr<Evaluation> Evaluate(RolloutClient& client, const EvaluationPlan& plan,
                                    const v1::Policy& policy);

}  // namespace reelgym::client

#endif  // REELGYM_EVALUATION_H_
