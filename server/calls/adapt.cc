#include "server/calls/adapt.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>

#include "server/calls/host.h"
#include "support/formats.h"
#include "support/job_model.h"
#include "support/status.h"

namespace reelgym {
namespace {

constexpr int kFewestRecentJobs = 20;
constexpr int kMostRecentJobs = 1000;

absl::StatusOr<Problem> WithJobs(const Problem& rules, const Counts& chances) {
  Distribution jobs;
  for (const auto& [grams, chance] : chances) {
    jobs.weights.push_back(grams);
    jobs.probabilities.push_back(chance);
  }
  return Problem::Create(rules.capacity(), jobs.weights, jobs.probabilities, rules.reels(),
                         rules.shop());
}

absl::Status WritePolicy(const Problem& problem, const GridValues& table, v1::Policy& policy) {
  // A problem with all the weights would take longer to read than a decision does.
  Counts outline;
  for (const JobGroup& group : GroupJobs(problem))
    outline[(group.lightest.estimate + group.heaviest.estimate) / 2] += group.probability;
  ASSIGN_OR_RETURN(const Problem outlined, WithJobs(problem, outline));
  policy.set_format(kPolicyFormat);
  policy.set_format_version(kFormatVersion);
  *policy.mutable_problem() = ToProto(outlined);
  policy.set_any_jobs(true);
  v1::GridValues& out = *policy.mutable_grid();
  out.mutable_grams()->Assign(table.grid.grams.begin(), table.grid.grams.end());
  const size_t points = table.grid.size();
  for (size_t a = 0; a < points; ++a)
    out.mutable_values()->Add(&table.values[a * points], &table.values[a * points + a] + 1);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<GridValues> FromProto(const v1::GridValues& given, int capacity) {
  constexpr float kGreatestValue = 1e9F;
  const auto& grams = given.grams();
  RETURN_IF_ERROR(CheckRange("the number of a grid's points", grams.size(), 2, Grid::kMaxPoints));
  const size_t points = grams.size();
  if (grams[0] != 0 || *grams.rbegin() != capacity ||
      std::adjacent_find(grams.begin(), grams.end(), std::greater_equal()) != grams.end())
    return BadInput("a grid's grams must ascend from 0 to the capacity of ", capacity, " g");
  if (const int count = grams.size() * (grams.size() + 1) / 2; given.values_size() != count)
    return BadInput("a grid of ", points, " points has ", count, " values, not ",
                    given.values_size());
  GridValues table = {{{grams.begin(), grams.end()}}, std::vector<float>(points * points)};
  const float* value = given.values().data();
  for (size_t a = 0; a < points; ++a) {
    for (size_t b = 0; b <= a; ++b, ++value) {
      if (!(std::abs(*value) <= kGreatestValue))
        return BadInput("a grid's value is NaN or too large: ", *value);
      table.values[a * points + b] = table.values[b * points + a] = *value;
    }
  }
  return table;
}

absl::StatusOr<v1::Adapted> Adapt(const Problem& rules, const v1::ActRequest& request) {
  const int heaviest = rules.HeaviestJob();
  std::vector<int> jobs;
  const int count = request.recent_jobs_size();
  for (int i = std::max(0, count - kMostRecentJobs); i < count; ++i) {
    const int grams = request.recent_jobs(i);
    if (grams < 1) return BadInput("a recent job must weigh at least 1 g, not ", grams);
    if (grams <= heaviest) jobs.push_back(grams);
  }
  v1::Adapted adapted;
  if (const auto known = static_cast<int>(jobs.size()); known < kFewestRecentJobs) {
    adapted.mutable_policy()->set_name("best-fit");
    adapted.set_good_for_jobs(kFewestRecentJobs - known);
    return adapted;
  }
  std::optional<GridValues> earlier;
  if (request.policy().has_grid() && request.policy().problem().capacity() == rules.capacity()) {
    ASSIGN_OR_RETURN(earlier, FromProto(request.policy().grid(), rules.capacity()));
  }

  const std::vector<Draw> draws = DrawsOf(jobs, FitRepeat(jobs));
  const std::optional<double> half_life = FitHalfLife(draws);
  ASSIGN_OR_RETURN(const Problem problem,
                   WithJobs(rules, Smooth(CountDraws(draws, half_life), heaviest)));
  RETURN_IF_ERROR(WritePolicy(problem, SolveOnGrid(problem, earlier ? &*earlier : nullptr),
                              *adapted.mutable_policy()));
  // By then about a tenth of the evidence is new.
  const double memory = half_life.value_or(jobs.size());
  adapted.set_good_for_jobs(static_cast<int>(std::clamp(memory / 8, 10.0, 100.0)));
  return adapted;
}

}  // namespace reelgym
