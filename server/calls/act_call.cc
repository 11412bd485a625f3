// The call `Act`: decisions on given observations, and what a person needs to know of them.
#include <algorithm>
#include <cmath>

#include "server/calls/adapt.h"
#include "server/calls/rollout_calls.h"
#include "server/engine/engine.h"
#include "server/model/features.h"
#include "server/policy/queue.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym {
namespace {

// No reel of filament weighs a tonne.
constexpr int kHeaviestReel = 1'000'000;

// Writes the fields of a response that follow its actions.
class Explainer {
 public:
  Explainer(const Policy& policy, size_t rows, size_t queue, v1::ActResponse& response)
      : policy_(policy), rows_(rows), jobs_(1 + queue), out_(response) {
    response.set_policy_name(std::string(policy.name()));
  }

  static double BytesPerRow(int actions, int queue) { return 13 + 9 * actions + 6 * (1 + queue); }

  void Write(size_t row, const Observation& given, const Plan& plan) const {
    const Problem& problem = policy_.problem();
    const Job job = problem.JobOf(given.JobAt(static_cast<int>(plan.reels[0] / reels_)));
    const int chosen = given.reels[plan.reels[0] % reels_];
    for (size_t action = 0; action < actions_; ++action)
      scores_[row * actions_ + action] = given.Allows(action) ? plan.scores[action] : HUGE_VAL;
    WriteFits(problem, given, &fits_[row * actions_]);
    for (int grams : given.reels) {
      if (grams > problem.capacity() || !policy_.Knows(grams) ||
          !policy_.Knows(problem.Remaining(grams, job)))
        approximate_[row] = 1;
    }
    discarded_[row] = Discarded(chosen, job);
    spare_[row] = problem.Remaining(chosen, job);
    spreads_[row] = job.spread;

    std::array<int32_t, kMaxReels> reels;
    std::ranges::copy(given.reels, reels.begin());
    for (size_t i = 0; i < jobs_; ++i) {
      const Job next = i == 0 ? job : problem.JobOf(given.queue[i - 1]);
      int32_t& grams = reels[plan_[row * jobs_ + i] = plan.reels[i] % reels_];
      plan_replaces_[row * jobs_ + i] = Fits(grams, next) ? 0 : 1;
      int32_t hold = 0;
      plan_discarded_[row * jobs_ + i] = Take(problem.Usual(next), grams, hold);
    }
  }

 private:
  const Policy& policy_;
  size_t rows_;
  size_t jobs_;
  v1::ActResponse& out_;
  size_t reels_ = policy_.problem().reels();
  size_t actions_ = policy_.problem().actions();
  std::span<double> scores_ = Allocate<double>(out_.mutable_scores(), rows_* actions_);
  std::span<uint8_t> fits_ = Allocate<uint8_t>(out_.mutable_fits(), rows_* actions_);
  std::span<int32_t> discarded_ = Allocate<int32_t>(out_.mutable_discarded(), rows_);
  std::span<int32_t> spare_ = Allocate<int32_t>(out_.mutable_spare(), rows_);
  std::span<int32_t> spreads_ = Allocate<int32_t>(out_.mutable_spreads(), rows_);
  std::span<uint8_t> approximate_ = Allocate<uint8_t>(out_.mutable_approximate(), rows_);
  std::span<uint8_t> plan_ = Allocate<uint8_t>(out_.mutable_plan(), rows_* jobs_);
  std::span<uint8_t> plan_replaces_ = Allocate<uint8_t>(out_.mutable_plan_replaces(), rows_* jobs_);
  std::span<int32_t> plan_discarded_ =
      Allocate<int32_t>(out_.mutable_plan_discarded(), rows_* jobs_);
};

absl::Status Decide(Host& host, const Policy& policy, const Observations& observations,
                    const v1::ActRequest& request, v1::ActResponse& response,
                    const Cancellation& cancellation) {
  const auto actions = Allocate<uint8_t>(response.mutable_actions(), observations.size());
  if (request.queue() == 0) {
    RETURN_IF_ERROR(host.compute()
                        .EngineFor(Work(policy))
                        .Decide(policy, {observations, actions, {}, request.seed()}, cancellation));
    if (!request.explain()) return absl::OkStatus();
  }
  std::optional<Explainer> explainer;
  if (request.explain()) explainer.emplace(policy, actions.size(), request.queue(), response);
  for (size_t row = 0; row < actions.size() && !cancellation.Requested(); ++row) {
    const Capped capped(policy.problem().capacity(), observations[row]);
    Plan plan = {.reels = {actions[row]}};
    if (request.queue() == 0) {
      policy.Score(
          capped.seen(),
          std::span(plan.scores).first(capped.seen().job_count() * policy.problem().reels()));
    } else {
      plan = PlanQueue(policy, capped.seen(), cancellation);
      actions[row] = plan.reels[0];
    }
    if (explainer) explainer->Write(row, observations[row], plan);
  }
  return cancellation.status();
}

}  // namespace

Answered Answer(Host& host, const v1::ActRequest& request, v1::ActResponse& response,
                const Cancellation& cancellation) {
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  const int reels = instance->problem.reels();
  const int queue = request.queue();
  RETURN_IF_ERROR(CheckQueue(instance->problem, queue));
  const RowShape shape = {
      static_cast<size_t>(reels), instance->problem.Has(kBusy) || request.busy_flags(),
      static_cast<size_t>(queue), static_cast<size_t>(instance->problem.window())};
  if (request.observations().size() % (sizeof(int32_t) * shape.size()) != 0) {
    return BadInput("observations must be rows of ", shape.size(), " int32 values, not ",
                    request.observations().size(), " bytes");
  }
  const Observations observations(Unpack<int32_t>(request.observations()), shape);
  RETURN_IF_ERROR(CheckObservations(instance->problem, observations, kHeaviestReel));
  const auto rows = static_cast<double>(observations.size());
  if (queue > 0)
    RETURN_IF_ERROR(host.limits().CheckWork(rows * SearchSize(instance->problem, queue)));
  const double explanation =
      request.explain() ? Explainer::BytesPerRow(instance->problem.actions(), queue) : 0;
  ASSIGN_OR_RETURN(Budget::Lease lease,
                   host.ReserveResponse(rows * (1 + explanation) +
                                        (request.recent_jobs().empty() ? 0 : kMostAdaptedBytes)));
  if (!request.recent_jobs().empty()) {
    ASSIGN_OR_RETURN(*response.mutable_adapted(), Adapt(instance->problem, request));
  }
  const v1::Policy& asked = response.has_adapted() ? response.adapted().policy() : request.policy();
  ASSIGN_OR_RETURN(const PolicyPtr policy, host.GetPolicy(instance, asked, cancellation));

  const auto decide = [&] {
    return Decide(host, *policy, observations, request, response, cancellation);
  };
  // Plain decisions are too quick to be worth a wait behind other clients' rollouts.
  RETURN_IF_ERROR(queue == 0 ? decide() : host.compute().Run(cancellation, decide));
  return lease;
}

}  // namespace reelgym
