// Column generation. The linear program only proposes a price for each job; the bound comes from
// those prices and an exact knapsack (Farley's bound), so it does not rest on the LP's tolerances.
#include "server/solve/pattern_bound.h"

#include <glpk.h>

#include <algorithm>
#include <map>
#include <vector>

namespace reelgym {
namespace {

// One way to fill a reel: how many of each job, by the job's number.
using Pattern = std::map<int, int>;

// Minimise the reels used, subject to covering each job's probability.
class CoverProgram {
 public:
  explicit CoverProgram(const std::vector<double>& demand) : lp_(glp_create_prob()) {
    glp_add_rows(lp_, static_cast<int>(demand.size()));
    int row = 0;
    for (double amount : demand) glp_set_row_bnds(lp_, ++row, GLP_LO, amount, 0);
  }
  CoverProgram(const CoverProgram&) = delete;
  CoverProgram& operator=(const CoverProgram&) = delete;
  // GLPK keeps an environment for each thread, which would outlive a handler's thread.
  ~CoverProgram() { glp_free_env(); }

  void Add(const Pattern& pattern) {
    // GLPK's arrays start at 1.
    std::vector<int> rows = {0};
    std::vector<double> counts = {0};
    for (const auto& [job, count] : pattern) {
      rows.push_back(job + 1);
      counts.push_back(count);
    }
    const int column = glp_add_cols(lp_, 1);
    glp_set_col_bnds(lp_, column, GLP_LO, 0, 0);
    glp_set_obj_coef(lp_, column, 1);
    glp_set_mat_col(lp_, column, static_cast<int>(pattern.size()), rows.data(), counts.data());
  }

  bool Solve() {
    glp_smcp options;
    glp_init_smcp(&options);
    options.msg_lev = GLP_MSG_OFF;
    options.tol_dj = 1e-10;
    options.it_lim = 20'000;
    return glp_simplex(lp_, &options) == 0 && glp_get_status(lp_) == GLP_OPT;
  }

  double reels_per_job() const { return glp_get_obj_val(lp_); }
  double Price(int job) const { return std::max(0.0, glp_get_row_dual(lp_, job + 1)); }

 private:
  glp_prob* lp_;
};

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
  CoverProgram program(problem.probabilities());
  for (int job = 0; job < jobs; ++job) {
    program.Add({{job, problem.capacity() / problem.weights()[job]}});
  }

  const double round_work = jobs * (problem.capacity() + 100.0 * jobs);
  const int rounds = static_cast<int>(std::clamp(max_work / round_work, 1.0, 100.0 + 20 * jobs));
  double bound = 0;
  std::vector<double> prices(jobs);
  for (int round = 0; round < rounds && !cancellation.Requested() && program.Solve(); ++round) {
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
