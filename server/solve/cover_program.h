// The linear program of cutting stock: use the fewest reels that cover each job's demand.
#ifndef REELGYM_SERVER_SOLVE_COVER_PROGRAM_H_
#define REELGYM_SERVER_SOLVE_COVER_PROGRAM_H_

#include <map>
#include <span>
#include <vector>

namespace reelgym {

// One way to fill a reel: how many of each job, by the job's number.
using Pattern = std::map<int, int>;

// A revised primal simplex method. That is all this program takes, since it starts feasible and
// only gains columns. The solvers in Debian are under the GPL or the LGPL, or load a threaded
// LAPACK.
class CoverProgram {
 public:
  // Starts with a pattern for each job alone, which holds `most[job]` of it.
  CoverProgram(std::span<const double> demand, const std::vector<int>& most);

  void Add(const Pattern& pattern);

  // Moves to the optimum over the patterns so far, or towards it for `max_pivots`.
  void Solve(int max_pivots);

  double reels_per_job() const;
  // What one more of this job would cost, in reels.
  double Price(int job) const;

 private:
  // Each job's row is divided by `most_`, which makes the first basis the identity.
  struct Column {
    double cost = 0;
    std::vector<std::pair<int, double>> entries;
  };

  double ReducedCost(const Column& column) const;
  std::vector<double> InBasis(const Column& column) const;
  int LeavingRow(const std::vector<double>& direction) const;
  void Pivot(int row, const std::vector<double>& direction);
  void UpdatePrices();

  std::vector<int> most_;
  std::vector<Column> columns_;
  // By row: the basic column, how much of it is used, and the dual value.
  std::vector<int> basis_;
  std::vector<double> amounts_;
  std::vector<double> prices_;
  // The basis's inverse, by columns. One is empty while it is still the identity's, so memory grows
  // with the work done and not with the square of the number of jobs.
  std::vector<std::vector<double>> inverse_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_COVER_PROGRAM_H_
