#include "reelgym/evaluation.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "reelgym/window.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// The server runs chains in blocks of this many.
constexpr int kBlock = 16;

}  // namespace

Estimate Evaluation::Waste() const {
  const auto count = static_cast<double>(chains.size());
  const double mean = std::accumulate(chains.begin(), chains.end(), 0.0) / count;
  double squares = 0;
  for (double waste : chains) squares += (waste - mean) * (waste - mean);
  return {mean, std::sqrt(squares / (count - 1) / count)};
}

Estimate Evaluation::Minus(const Evaluation& other) const {
  Evaluation difference = *this;
  for (size_t i = 0; i < chains.size(); ++i) difference.chains[i] -= other.chains[i];
  return difference.Waste();
}

int64_t EvaluationPlan::JobsFor(const v1::Problem& problem, int64_t jobs) {
  return WindowOf(problem) > 1 ? (jobs + 15) / 16 : jobs;
}

EvaluationPlan::EvaluationPlan(const v1::DescribeResponse& description, uint64_t seed,
                               std::optional<int64_t> jobs, v1::Purpose purpose) {
  const int64_t count = jobs.value_or(JobsFor(description.problem()));
  // Enough chains for the standard error itself to be good to 9%, and more only when each is still
  // long beside its warm-up.
  const int chains = count >= description.warmup() * 256 * 16 ? 256 : 64;
  *request.mutable_problem() = description.problem();
  request.set_seed(seed);
  request.set_purpose(purpose);
  request.set_chains(chains);
  request.set_steps((count + chains - 1) / chains);
  // The warm-up grows with the run, so that the bias of the start falls faster than the error.
  request.set_warmup(std::max(description.warmup(), request.steps() / 16));
}

absl::StatusOr<Evaluation> Evaluate(RolloutClient& client, const EvaluationPlan& plan,
                                    const v1::Policy& policy) {
  const int chains = plan.request.chains();
  // A chunk has a block for each of a server's threads, as far as there are blocks for every
  // server.
  const int per_chunk = kBlock * std::clamp(chains / kBlock / client.server_count(), 1,
                                            std::min(client.server_threads(), 8));
  Evaluation evaluation = {std::vector<double>(chains)};
  std::atomic<int64_t> waited = 0;
  const SharedPolicy shared(plan.request.problem(), policy);
  RolloutClient fleet = client.ForLikeCalls();
  RETURN_IF_ERROR(
      fleet.ForEachChunk((chains + per_chunk - 1) / per_chunk, [&](int chunk) -> absl::Status {
        v1::EvaluateRequest request = plan.request;
        const int first = chunk * per_chunk;
        request.set_first_chain(first);
        request.set_chains(std::min(per_chunk, chains - first));
        ASSIGN_OR_RETURN(const v1::EvaluateResponse response, fleet.Evaluate(request, shared));
        if (response.waste_size() != request.chains())
          return absl::InternalError("the server's answer has the wrong size");
        for (int i = 0; i < request.chains(); ++i) {
          evaluation.chains[first + i] =
              static_cast<double>(response.waste(i)) / static_cast<double>(request.steps());
        }
        for (int64_t jobs : response.waited()) waited += jobs;
        return absl::OkStatus();
      }));
  evaluation.waited = static_cast<double>(waited) / static_cast<double>(plan.jobs());
  return evaluation;
}

}  // namespace reelgym::client
