#include "client/cli/assign/decision.h"

#include <algorithm>

#include "reelgym/policy_file.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

// An older server explains less. It is sent only exact jobs and no queue, so the rest follows.
void CompleteOldAnswer(const v1::ActRequest& request, v1::ActResponse& response) {
  const std::span<const int32_t> seen = Unpack<int32_t>(request.observations());
  const size_t width = request.problem().reels() + 1;
  std::vector<uint8_t> fits;
  std::vector<uint8_t> replaces;
  std::vector<int32_t> spare;
  for (const uint8_t action : Unpack<uint8_t>(response.actions())) {
    const std::span<const int32_t> row = seen.subspan(spare.size() * width, width);
    for (int32_t reel : row.first(width - 1)) fits.push_back(reel >= row.back() ? 1 : 0);
    replaces.push_back(row[action] < row.back() ? 1 : 0);
    spare.push_back((replaces.back() != 0 ? request.problem().capacity() : row[action]) -
                    row.back());
  }
  Pack(fits, response.mutable_fits());
  Pack(spare, response.mutable_spare());
  Pack(std::vector<int32_t>(spare.size()), response.mutable_spreads());
  Pack(replaces, response.mutable_plan_replaces());
  response.set_plan(response.actions());
  response.set_plan_discarded(response.discarded());
}

absl::StatusOr<v1::ActResponse> Explain(const Workbench& bench, v1::ActRequest request,
                                        const std::vector<int32_t>& observations) {
  *request.mutable_problem() = bench.problem();
  Pack(observations, request.mutable_observations());
  request.set_explain(true);
  ASSIGN_OR_RETURN(v1::ActResponse response, bench.client->Act(request));
  if (response.fits().empty()) CompleteOldAnswer(request, response);
  return response;
}

}  // namespace

absl::StatusOr<Decision> Decide(const Workbench& bench, const v1::Policy& policy, uint64_t seed,
                                const std::vector<OpenReel>& reels,
                                const std::vector<int32_t>& jobs) {
  v1::ActRequest request;
  *request.mutable_policy() = policy;
  request.set_seed(seed);
  request.set_queue(static_cast<int32_t>(jobs.size()) - 1);
  std::vector<int32_t> observation;
  for (const OpenReel& reel : reels) observation.push_back(reel.grams);
  observation.push_back(jobs[0]);
  request.set_busy_flags(std::ranges::any_of(reels, &OpenReel::is_in_use));
  if (request.busy_flags() || bench.problem().busy() > 0) {
    for (const OpenReel& reel : reels) observation.push_back(reel.is_in_use ? 1 : 0);
  }
  observation.insert(observation.end(), jobs.begin() + 1, jobs.end());
  ASSIGN_OR_RETURN(const v1::ActResponse response, Explain(bench, std::move(request), observation));

  const std::span<const double> scores = Unpack<double>(response.scores());
  Decision decision = {.reels = reels,
                       .scores = {scores.begin(), scores.end()},
                       .fits = std::vector<bool>(response.fits().begin(), response.fits().end()),
                       .spare = Unpack<int32_t>(response.spare())[0],
                       .spread = Unpack<int32_t>(response.spreads())[0],
                       .is_approximate = Unpack<uint8_t>(response.approximate())[0] != 0,
                       .policy_name = response.policy_name()};
  for (size_t step = 0; step < jobs.size(); ++step) {
    decision.plan.push_back({.job = jobs[step],
                             .reel = Unpack<uint8_t>(response.plan())[step],
                             .replaces = Unpack<uint8_t>(response.plan_replaces())[step] != 0,
                             .discarded = Unpack<int32_t>(response.plan_discarded())[step]});
  }
  return decision;
}

absl::StatusOr<std::vector<bool>> AskWhichFit(const Workbench& bench,
                                              const std::vector<OpenReel>& reels, int32_t job) {
  // A row for each reel, in which it stands in every place.
  const int places = bench.problem().reels();
  std::vector<int32_t> observations;
  for (const OpenReel& reel : reels) {
    observations.insert(observations.end(), places, reel.grams);
    observations.push_back(job);
    if (bench.problem().busy() > 0) observations.insert(observations.end(), places, 0);
  }
  v1::ActRequest request;
  *request.mutable_policy() = client::NamedPolicy("first-fit");
  ASSIGN_OR_RETURN(const v1::ActResponse response,
                   Explain(bench, std::move(request), observations));
  std::vector<bool> fits;
  for (size_t row = 0; row < reels.size(); ++row)
    fits.push_back(response.fits()[row * places] != 0);
  return fits;
}

}  // namespace reelgym::cli
