#include "client/shop/spools/decision.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_format.h"
#include "reelgym/policy_file.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym::shop {
namespace {

absl::StatusOr<v1::ActResponse> Explain(const Decider& decider, const client::SharedPolicy& policy,
                                        v1::ActRequest request,
                                        const std::vector<int32_t>& observations) {
  *request.mutable_problem() = decider.description.problem();
  Pack(observations, request.mutable_observations());
  request.set_explain(true);
  return decider.client.Act(std::move(request), policy);
}

absl::StatusOr<Decision> AskPolicy(const Decider& decider, const std::vector<OpenReel>& reels,
                                   const std::vector<int32_t>& jobs) {
  v1::ActRequest request;
  request.set_seed(decider.seed);
  request.set_queue(static_cast<int32_t>(jobs.size()) - 1);
  std::vector<int32_t> observation;
  for (const OpenReel& reel : reels) observation.push_back(reel.grams);
  observation.push_back(jobs[0]);
  request.set_busy_flags(std::ranges::any_of(reels, &OpenReel::is_in_use));
  if (request.busy_flags() || decider.description.problem().busy() > 0) {
    for (const OpenReel& reel : reels) observation.push_back(reel.is_in_use ? 1 : 0);
  }
  observation.insert(observation.end(), jobs.begin() + 1, jobs.end());
  ASSIGN_OR_RETURN(const v1::ActResponse response,
                   Explain(decider, decider.policy, std::move(request), observation));

  const std::span<const double> scores = Unpack<double>(response.scores());
  Decision decision = {.reels = reels,
                       .scores = {scores.begin(), scores.end()},
                       .fits = std::vector<bool>(response.fits().begin(), response.fits().end()),
                       .spare = Unpack<int32_t>(response.spare())[0],
                       .spread = Unpack<int32_t>(response.spreads())[0],
                       .is_approximate = Unpack<uint8_t>(response.approximate())[0] != 0,
                       .policy_name = response.policy_name()};
  const std::string& name = decision.policy_name;
  decision.scores_are_grams =
      name == "exact" || name.ends_with("index") || decider.policy.whole().has_afterstate();
  for (size_t step = 0; step < jobs.size(); ++step) {
    decision.plan.push_back({.job = jobs[step],
                             .reel = Unpack<uint8_t>(response.plan())[step],
                             .replaces = Unpack<uint8_t>(response.plan_replaces())[step] != 0,
                             .discarded = Unpack<int32_t>(response.plan_discarded())[step]});
  }
  return decision;
}

// Makes the spools as many as the problem has reels. Missing ones are free places, which act as
// empty reels. Of too many, it keeps the lightest that the job fits, since those are the ones to
// use up, and then the lightest of the rest, which are the cheapest to throw away. Those in use
// come last.
absl::Status FitSpoolsToPlaces(const Decider& decider, int32_t job, std::vector<OpenReel>& spools) {
  const size_t places = decider.description.problem().reels();
  if (spools.size() > places) {
    ASSIGN_OR_RETURN(const std::vector<bool> fits, AskWhichFit(decider, spools, job));
    std::vector<size_t> order(spools.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](size_t i) {
      return std::tuple(spools[i].is_in_use, !fits[i], spools[i].grams);
    });
    std::vector<OpenReel> kept;
    for (size_t i = 0; i < places; ++i) kept.push_back(spools[order[i]]);
    spools = std::move(kept);
  }
  std::ranges::stable_sort(spools, {}, &OpenReel::spool);
  spools.resize(places);
  return absl::OkStatus();
}

// The first that the job fits, of a size that the policy expects if there is one.
absl::Status PickSealed(const Decider& decider, const std::vector<OpenReel>& sealed,
                        Decision& decision) {
  const v1::Problem& problem = decider.description.problem();
  ASSIGN_OR_RETURN(const std::vector<bool> fits,
                   AskWhichFit(decider, sealed, decision.plan[0].job));
  const auto rank = [&](const OpenReel& spool) {
    const bool is_other_size = !problem.has_new_reels() &&
                               5 * std::abs(spool.grams - problem.capacity()) > problem.capacity();
    return std::tuple(!fits[&spool - sealed.data()], is_other_size, spool.spool);
  };
  const OpenReel& best = *std::ranges::min_element(sealed, {}, rank);
  if (std::get<0>(rank(best))) return absl::OkStatus();
  decision.opens = best;
  decision.spare = best.grams - decision.plan[0].job;
  return absl::OkStatus();
}

absl::StatusOr<Decision> DecideWithin(const Decider& decider, std::vector<OpenReel> reels,
                                      const std::vector<OpenReel>& sealed,
                                      const std::vector<int32_t>& jobs) {
  const size_t open = reels.size();
  RETURN_IF_ERROR(FitSpoolsToPlaces(decider, jobs[0], reels));
  ASSIGN_OR_RETURN(Decision decision, AskPolicy(decider, reels, jobs));
  if (decision.plan[0].replaces && !sealed.empty())
    RETURN_IF_ERROR(PickSealed(decider, sealed, decision));
  if (open > reels.size()) {
    decision.notes.push_back(
        absl::StrCat("The policy chooses among ", reels.size(), " of the ", open,
                     " open spools: the lightest, and first those that the job fits."));
  }
  return decision;
}

}  // namespace

absl::StatusOr<Decision> Decide(const Decider& decider, std::vector<OpenReel> reels,
                                const std::vector<OpenReel>& sealed,
                                const std::vector<int32_t>& jobs) {
  v1::Problem wider = decider.description.problem();
  for (const std::vector<OpenReel>* some : {&std::as_const(reels), &sealed}) {
    for (const OpenReel& reel : *some) wider.set_capacity(std::max(wider.capacity(), reel.grams));
  }
  if (jobs[0] <= decider.description.heaviest_job() || jobs[0] > wider.capacity())
    return DecideWithin(decider, std::move(reels), sealed, jobs);
  wider.clear_new_reels();
  ASSIGN_OR_RETURN(const v1::DescribeResponse description, decider.client.Describe(wider));
  const client::SharedPolicy best_fit(description.problem(), client::NamedPolicy("best-fit"));
  ASSIGN_OR_RETURN(Decision decision, DecideWithin({decider.client, description, best_fit},
                                                   std::move(reels), sealed, jobs));
  if (decision.plan[0].replaces && !decision.opens)
    return BadInput("a job of ", jobs[0], " g fits no new reel, and none of the free ones");
  decision.notes.emplace_back(
      "The job is too heavy for the policy's new reels, so best-fit chose.");
  return decision;
}

absl::StatusOr<std::vector<bool>> AskWhichFit(const Decider& decider,
                                              const std::vector<OpenReel>& reels, int32_t job) {
  // A row for each reel, in which it stands in every place.
  const int places = decider.description.problem().reels();
  std::vector<int32_t> observations;
  for (const OpenReel& reel : reels) {
    observations.insert(observations.end(), places, reel.grams);
    observations.push_back(job);
    if (decider.description.problem().busy() > 0)
      observations.insert(observations.end(), places, 0);
  }
  const client::SharedPolicy any(decider.description.problem(), client::NamedPolicy("first-fit"));
  ASSIGN_OR_RETURN(const v1::ActResponse response, Explain(decider, any, {}, observations));
  std::vector<bool> fits;
  for (size_t row = 0; row < reels.size(); ++row)
    fits.push_back(response.fits()[row * places] != 0);
  return fits;
}

bool IsOfSpools(const Decision& decision) {
  return decision.opens || std::ranges::any_of(decision.reels, [](const OpenReel& reel) {
           return reel.spool.has_value();
         });
}

std::string Why(const Decision& decision) {
  const std::vector<OpenReel>& reels = decision.reels;
  const auto rank = [&](const OpenReel& reel) {
    return std::tuple(reel.is_in_use, !decision.fits[&reel - reels.data()], reel.grams);
  };
  const auto usual = std::ranges::min_element(reels, {}, rank) - reels.begin();
  const Decision::Step& step = decision.plan[0];
  const std::string noun = IsOfSpools(decision) ? "spool" : "reel";
  if (rank(reels[usual]) == rank(reels[step.reel])) {
    return (step.replaces ? "The job fits no free " + noun + ", and this throws away least"
                          : "It is the lightest free " + noun + " that the job fits") +
           ", so best-fit would do the same.";
  }
  const int grams = reels[usual].grams;
  const std::string other = absl::StrCat(noun, " ", reels[usual].spool.value_or(usual));
  const std::string instead = decision.fits[usual]
                                  ? absl::StrCat("leave ", grams - step.job, " g on ", other)
                              : grams > 0 ? absl::StrCat("discard the ", grams, " g of ", other)
                                          : "open a new " + noun;
  if (!decision.scores_are_grams) return "Best-fit would " + instead + ".";
  return absl::StrFormat(
      "What this leaves suits the coming jobs better. Best-fit would %s, which the policy expects "
      "to waste %.1f g more.",
      instead, decision.scores[usual] - decision.scores[step.reel]);
}

}  // namespace reelgym::shop
