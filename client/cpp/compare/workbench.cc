#include "client/cpp/compare/workbench.h"

#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::client {

void Overrides::Override(v1::Problem& problem) const {
  problem.set_reels(reels.value_or(problem.reels()));
  for (const auto& [key, set] : rules) set(problem);
}

absl::StatusOr<Workbench> Workbench::For(const v1::Problem& other) const {
  Workbench bench = *this;
  ASSIGN_OR_RETURN(bench.description, client->Describe(other));
  return bench;
}

absl::StatusOr<v1::Policy> Workbench::BestQuickPolicy() const {
  v1::ActRequest request;
  *request.mutable_problem() = problem();
  *request.mutable_policy() = NamedPolicy("auto");
  request.set_explain(true);
  const absl::StatusOr<v1::ActResponse> response = client->Act(request);
  if (response.ok()) return NamedPolicy(response->policy_name());
  if (!absl::IsResourceExhausted(response.status()) &&
      !absl::IsFailedPrecondition(response.status()))
    return response.status();
  note(absl::StrCat("index stands in for auto: ", response.status().message()));
  return NamedPolicy("index");
}

absl::StatusOr<v1::SolveResponse> Workbench::Bracket(double work) const {
  v1::SolveRequest request;
  *request.mutable_problem() = problem();
  request.set_max_work(work);
  return client->Solve(request);
}

}  // namespace reelgym::client
