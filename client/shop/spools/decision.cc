#include "client/shop/spools/decision.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_format.h"
#include "reelgym/policy_file.h"
#include "reelgym/window.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym::shop {
namespace {

bool IsDue(const v1::Problem& problem, const WaitingJob& job) {
  return problem.has_window() && job.passed == problem.passes();
}

absl::Status CheckWaiting(const v1::Problem& problem, const std::vector<WaitingJob>& waiting) {
  if (std::ssize(waiting) > client::WindowOf(problem)) {
    return BadInput(waiting.size(), " jobs wait, but the window is ", client::WindowOf(problem),
                    ": give only the oldest, or widen it with --window");
  }
  if (!std::ranges::is_sorted(waiting, std::greater(), &WaitingJob::passed))
    return BadInput(
        "no job can be passed over more often than an older one: list the oldest first");
  for (const WaitingJob& job : waiting) {
    if (problem.passes() == client::kAnyPasses || job.passed <= problem.passes()) continue;
    return BadInput("job ", &job - waiting.data(), " was passed over ", job.passed,
                    job.passed == 1 ? " time" : " times", ", more often than the ",
                    problem.passes(), " that --passes allows");
  }
  return absl::OkStatus();
}

// The part of an observation between the reels and their flags.
void AppendJobs(const v1::Problem& problem, const std::vector<WaitingJob>& waiting,
                std::vector<int32_t>& row) {
  for (const WaitingJob& job : waiting) row.push_back(job.grams);
  if (!problem.has_window()) return;
  const size_t absent = problem.window() - waiting.size();
  row.insert(row.end(), absent, 0);
  for (const WaitingJob& job : waiting)
    row.push_back(problem.passes() - (problem.passes() == client::kAnyPasses ? 0 : job.passed));
  row.insert(row.end(), absent, 0);
}

absl::StatusOr<v1::ActResponse> Explain(const Decider& decider, const client::SharedPolicy& policy,
                                        v1::ActRequest request,
                                        const std::vector<int32_t>& observations) {
  *request.mutable_problem() = decider.description.problem();
  Pack(observations, request.mutable_observations());
  request.set_explain(true);
  return decider.client.Act(std::move(request), policy);
}

// For any number of reels.
absl::StatusOr<std::vector<bool>> AskWhichFit(const Decider& decider,
                                              const std::vector<OpenReel>& reels, int32_t job) {
  // A row for each reel, in which it stands in every place.
  const v1::Problem& problem = decider.description.problem();
  const int places = problem.reels();
  std::vector<int32_t> observations;
  for (const OpenReel& reel : reels) {
    observations.insert(observations.end(), places, reel.grams);
    AppendJobs(problem, {WaitingJob{job}}, observations);
    if (problem.busy() > 0) observations.insert(observations.end(), places, 0);
  }
  const client::SharedPolicy any(problem, client::NamedPolicy("first-fit"));
  ASSIGN_OR_RETURN(const v1::ActResponse response, Explain(decider, any, {}, observations));
  std::vector<bool> fits;
  for (size_t row = 0; row < reels.size(); ++row)
    fits.push_back(response.fits()[row * places * client::WindowOf(problem)] != 0);
  return fits;
}

absl::StatusOr<Decision> AskPolicy(const Decider& decider, const std::vector<OpenReel>& reels,
                                   const Backlog& jobs) {
  const v1::Problem& problem = decider.description.problem();
  v1::ActRequest request;
  request.set_seed(decider.seed);
  request.set_queue(static_cast<int32_t>(jobs.queue.size()));
  std::vector<int32_t> observation;
  for (const OpenReel& reel : reels) observation.push_back(reel.grams);
  AppendJobs(problem, jobs.waiting, observation);
  request.set_busy_flags(std::ranges::any_of(reels, &OpenReel::is_in_use));
  if (request.busy_flags() || problem.busy() > 0) {
    for (const OpenReel& reel : reels) observation.push_back(reel.is_in_use ? 1 : 0);
  }
  observation.insert(observation.end(), jobs.queue.begin(), jobs.queue.end());
  ASSIGN_OR_RETURN(const v1::ActResponse response,
                   Explain(decider, decider.policy, std::move(request), observation));

  Decision decision = {.reels = reels,
                       .position = Unpack<uint8_t>(response.actions())[0] / problem.reels(),
                       .spare = Unpack<int32_t>(response.spare())[0],
                       .spread = Unpack<int32_t>(response.spreads())[0],
                       .is_approximate = Unpack<uint8_t>(response.approximate())[0] != 0,
                       .policy_name = response.policy_name()};
  const std::string& name = decision.policy_name;
  decision.scores_are_grams =
      name == "exact" || name.ends_with("index") || decider.policy.whole().has_afterstate();
  for (const WaitingJob& job : jobs.waiting) {
    const size_t first = decision.waiting.size() * reels.size();
    const auto scores = Unpack<double>(response.scores()).subspan(first, reels.size());
    const auto fits = Unpack<uint8_t>(response.fits()).subspan(first, reels.size());
    decision.waiting.push_back({job, IsDue(problem, job),
                                std::ranges::any_of(decision.waiting, &Decision::Option::is_due),
                                std::vector<double>(scores.begin(), scores.end()),
                                std::vector<bool>(fits.begin(), fits.end())});
  }
  for (size_t step = 0; step <= jobs.queue.size(); ++step) {
    decision.plan.push_back(
        {.job = step == 0 ? jobs.waiting[decision.position].grams : jobs.queue[step - 1],
         .reel = Unpack<uint8_t>(response.plan())[step],
         .replaces = Unpack<uint8_t>(response.plan_replaces())[step] != 0,
         .discarded = Unpack<int32_t>(response.plan_discarded())[step]});
  }
  return decision;
}

// Makes the spools as many as the problem has reels. Missing ones are free places, which act as
// empty reels. Of too many, it keeps the lightest that the job fits, since those are the ones to
// use up, and then the lightest of the rest, which are the cheapest to throw away. Those in use
// come last. The jobs that may go next take turns to pick.
absl::Status FitSpoolsToPlaces(const Decider& decider, const std::vector<WaitingJob>& waiting,
                               std::vector<OpenReel>& spools) {
  const size_t places = decider.description.problem().reels();
  if (spools.size() > places) {
    std::vector<std::vector<bool>> fits;
    for (const WaitingJob& job : waiting) {
      ASSIGN_OR_RETURN(fits.emplace_back(), AskWhichFit(decider, spools, job.grams));
      if (IsDue(decider.description.problem(), job)) break;
    }
    std::vector<size_t> left(spools.size());
    std::iota(left.begin(), left.end(), 0);
    std::vector<OpenReel> kept;
    while (kept.size() < places) {
      const auto best = std::ranges::min_element(left, {}, [&](size_t i) {
        return std::tuple(spools[i].is_in_use, !fits[kept.size() % fits.size()][i],
                          spools[i].grams);
      });
      kept.push_back(spools[*best]);
      left.erase(best);
    }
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
                                      const std::vector<OpenReel>& sealed, const Backlog& jobs) {
  const size_t open = reels.size();
  RETURN_IF_ERROR(FitSpoolsToPlaces(decider, jobs.waiting, reels));
  ASSIGN_OR_RETURN(Decision decision, AskPolicy(decider, reels, jobs));
  if (decision.plan[0].replaces && !sealed.empty())
    RETURN_IF_ERROR(PickSealed(decider, sealed, decision));
  if (open > reels.size()) {
    decision.notes.push_back(absl::StrCat("The policy chooses among ", reels.size(), " of the ",
                                          open, " open spools: the lightest, and first those that ",
                                          jobs.waiting.size() > 1 ? "a" : "the", " job fits."));
  }
  return decision;
}

}  // namespace

absl::StatusOr<Decision> Decide(const Decider& decider, std::vector<OpenReel> reels,
                                const std::vector<OpenReel>& sealed, const Backlog& jobs) {
  RETURN_IF_ERROR(CheckWaiting(decider.description.problem(), jobs.waiting));
  const int32_t heaviest = std::ranges::max(jobs.waiting, {}, &WaitingJob::grams).grams;
  v1::Problem wider = decider.description.problem();
  for (const std::vector<OpenReel>* some : {&std::as_const(reels), &sealed}) {
    for (const OpenReel& reel : *some) wider.set_capacity(std::max(wider.capacity(), reel.grams));
  }
  if (heaviest <= decider.description.heaviest_job() || heaviest > wider.capacity())
    return DecideWithin(decider, std::move(reels), sealed, jobs);
  wider.clear_new_reels();
  ASSIGN_OR_RETURN(const v1::DescribeResponse description, decider.client.Describe(wider));
  const client::SharedPolicy best_fit(description.problem(), client::NamedPolicy("best-fit"));
  ASSIGN_OR_RETURN(Decision decision, DecideWithin({decider.client, description, best_fit},
                                                   std::move(reels), sealed, jobs));
  if (const Decision::Step& step = decision.plan[0]; step.replaces && !decision.opens) {
    if (step.job > decider.description.heaviest_job())
      return BadInput("a job of ", step.job, " g fits no new reel, and none of the free ones");
    decision.spare = decider.description.problem().capacity() - step.job;
  }
  decision.notes.push_back(
      absl::StrCat(jobs.waiting.size() > 1 ? "A" : "The",
                   " job is too heavy for the policy's new reels, so best-fit chose."));
  return decision;
}

bool IsOfSpools(const Decision& decision) {
  return decision.opens || std::ranges::any_of(decision.reels, [](const OpenReel& reel) {
           return reel.spool.has_value();
         });
}

std::string Why(const Decision& decision) {
  const std::vector<OpenReel>& reels = decision.reels;
  // Best-fit takes the first action of the least rank.
  using Action = std::pair<const Decision::Option*, size_t>;
  const auto rank = [&](const Action& action) {
    const auto& [job, reel] = action;
    const bool fits = job->fits[reel];
    return std::tuple(reels[reel].is_in_use, !fits, reels[reel].grams - (fits ? job->grams : 0));
  };
  std::vector<Action> actions;
  for (const Decision::Option& job : decision.waiting) {
    for (size_t reel = 0; reel < reels.size() && !job.is_held_back; ++reel)
      actions.emplace_back(&job, reel);
  }
  const auto [job, reel] = std::ranges::min(actions, {}, rank);
  const Decision::Step& step = decision.plan[0];
  const Decision::Option& taken = decision.waiting[decision.position];
  const bool has_choice = actions.size() > reels.size();
  const std::string noun = IsOfSpools(decision) ? "spool" : "reel";
  const std::string due = decision.waiting.size() > 1 && !has_choice
                              ? "The oldest job may not be passed over any more. "
                              : "";
  if (job->grams == taken.grams && rank({job, reel}) == rank({&taken, step.reel})) {
    const std::string reason =
        step.replaces
            ? absl::StrCat(has_choice ? "No job that may go next fits a" : "The job fits no",
                           " free ", noun, ", and this throws away least")
        : has_choice ? "No job that may go next leaves less on a free " + noun
                     : "It is the lightest free " + noun + " that the job fits";
    return due + reason + ", so best-fit would do the same.";
  }
  const int grams = reels[reel].grams;
  const std::string other = absl::StrCat(noun, " ", reels[reel].spool.value_or(reel));
  std::string instead = job->fits[reel]
                            ? absl::StrCat("leave ", grams - job->grams, " g on ", other)
                        : grams > 0 ? absl::StrCat("discard the ", grams, " g of ", other)
                                    : "open a new " + noun;
  if (job != &taken) {
    instead = absl::StrCat("take job ", job - decision.waiting.data(), ", of ", job->grams,
                           " g, and ", instead);
  }
  if (!decision.scores_are_grams) return due + "Best-fit would " + instead + ".";
  return absl::StrFormat(
      "%sWhat this leaves suits the coming jobs better. Best-fit would %s, which the policy "
      "expects to waste %.1f g more.",
      due, instead, job->scores[reel] - taken.scores[step.reel]);
}

}  // namespace reelgym::shop
