// Exact relative value iteration (Puterman, "Markov Decision Processes", section 8.5), with
// certified bounds. A sweep replaces each afterstate's value by the mean, over the next job, of the
// best action's cost plus the value of where it leads. Whatever the values were, the optimal waste
// per job lies between the least and the greatest change in such a sweep.
#ifndef REELGYM_SERVER_SOLVE_VALUE_ITERATION_H_
#define REELGYM_SERVER_SOLVE_VALUE_ITERATION_H_

#include <vector>

#include "server/model/cancellation.h"
#include "server/solve/instance.h"
#include "server/solve/sweep.h"
#include "server/solve/tuple_index.h"

namespace reelgym {

// What value iteration on some number of reels takes, known before anything is allocated.
struct SolverCost {
  SolverCost(const Instance& instance, int reels);

  double states;
  double bytes;
  // Table look-ups in a sweep.
  double sweep_work;
};

// The optimum of `reels` reels lies in [lower(), upper()] at all times. One reel is allowed only
// with repeats or a window; otherwise `ReelBias` has solved it.
class ValueIteration {
 public:
  ValueIteration(const Instance& instance, int reels);

  // Runs a few sweeps and narrows the bracket. After a cancellation the object is spent.
  absl::Status Advance(const Cancellation& cancellation);

  double lower() const { return lower_; }
  double upper() const { return upper_; }
  int sweeps() const { return sweeps_; }
  const TupleIndex& index() const { return index_; }
  // Afterstate values by layer, rank and set of busy places, with the empty reels at 0.
  const std::vector<double>& values() const { return values_; }

 private:
  struct Change {
    double least;
    double greatest;
    double mean;
  };
  // Sweeps once, moves the values by `step` of the way to the result, and reports the full change.
  Change Relax(SweepOrder order, double step, const Cancellation& cancellation);

  TupleIndex index_;
  Sweeper sweeper_;
  // Covers the rounding in a sweep, so that the bounds hold in exact arithmetic.
  double rounding_margin_;
  double jobs_per_reel_;
  std::vector<double> values_;
  std::vector<double> swept_;
  double gain_;
  double lower_ = 0;
  double upper_;
  int sweeps_ = 0;
  int rounds_without_gain_ = 0;
  bool gauss_seidel_ = true;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_VALUE_ITERATION_H_
