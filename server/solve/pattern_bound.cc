// Column generation. The linear program only proposes a price for each job; the bound comes from
// those prices and an exact knapsack (Farley's bound), so it does not rest on the LP's tolerances.
#include "server/solve/pattern_bound.h"

#include <algorithm>
#include <vector>

#include "server/solve/cover_program.h"

namespace reelgym {
namespace {

// The most that a reel can be worth at these prices, and how.
std::pair<double, Pattern> BestPattern(const Problem& problem, const std::vector<double>& prices) {
  std::vector<double> worth(problem.capacity() + 1);
  std::vector<int> last_job(worth.size(), -1);
  for (int job = 0; job < std::ssize(prices); ++job) {
    const int weight = problem.weights()[job];
    if (prices[job] <= worth[weight]) continue;  // Lighter jobs do as well in the same room.
    for (int room = weight; room <= problem.capacity(); ++room) {
      if (const double with = worth[room - weight] + prices[job]; with > worth[room]) {
        worth[room] = with;
        last_job[room] = job;
      }
    }
  }
  Pattern pattern;
  for (int room = problem.capacity(); last_job[room] >= 0;) {
    ++pattern[last_job[room]];
    room -= problem.weights()[last_job[room]];
  }
  return {worth.back(), pattern};
}

}  // namespace

double PatternBound(const Problem& problem, double max_work, const Cancellation& cancellation) {
  const int jobs = static_cast<int>(problem.weights().size());
  const auto waste_of = [&](double reels_per_job) {
    return problem.capacity() * reels_per_job - problem.mean_weight();
  };
  std::vector<int> most(jobs);
  for (int job = 0; job < jobs; ++job) most[job] = problem.capacity() / problem.weights()[job];
  CoverProgram program(problem.probabilities(), most);

  const double round_work = jobs * (problem.capacity() + 100.0 * jobs);
  const int rounds = static_cast<int>(std::clamp(max_work / round_work, 1.0, 100.0 + 20 * jobs));
  double bound = 0;
  std::vector<double> prices(jobs);
  for (int round = 0; round < rounds && !cancellation.Requested(); ++round) {
    program.Solve(/*max_pivots=*/1000);
    double demand_worth = 0;
    for (int job = 0; job < jobs; ++job) {
      prices[job] = program.Price(job);
      demand_worth += prices[job] * problem.probabilities()[job];
    }
    const auto [reel_worth, pattern] = BestPattern(problem, prices);
    if (reel_worth <= 0) break;
    bound = std::max(bound, waste_of(demand_worth / reel_worth) - 1e-9);
    if (reel_worth <= 1 + 1e-10 || waste_of(program.reels_per_job()) <= bound + 1e-7) break;
    program.Add(pattern);
  }
  return bound;
}

}  // namespace reelgym
