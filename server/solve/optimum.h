// What can be proved about the least possible waste, within a budget.
#ifndef REELGYM_SERVER_SOLVE_OPTIMUM_H_
#define REELGYM_SERVER_SOLVE_OPTIMUM_H_

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/model/cancellation.h"
#include "server/solve/instance.h"
#include "server/solve/line_sums.h"
#include "server/solve/tuple_index.h"

namespace reelgym {

struct SolveOptions {
  // In grams per job.
  double tolerance = 1e-3;
  double max_bytes = 1.5e9;
  // In table look-ups, so that the result does not depend on the machine.
  double max_work = 2e11;
};

// What someone who is waiting for one decision can spare: some tenths of a second.
inline constexpr SolveOptions kBriefSolve = {.max_bytes = 32e6, .max_work = 4e8};

// The optimum lies in [lower, upper].
struct Bracket {
  double lower = 0;
  double upper = 0;
  // Whether value iteration on all the reels closed it to the tolerance.
  bool exact = false;
  double pattern_bound = 0;
  // The number of reels whose optimum gave `upper`, and the sweeps spent on it.
  int solved_reels = 1;
  int sweeps = 0;
  // Why it is not exact.
  std::string note;
};

// The most memory that either function below will allocate for up to `reels` reels.
size_t SolverBytes(const Instance& instance, int reels, const SolveOptions& options);

// Solves the problem if it is small enough. Otherwise the pattern bound is the lower end, and the
// optimum of fewer reels the upper, since a policy may ignore a reel. With busy reels it may not,
// but the optimum without them is a lower end. A window that is out of reach gives way to a
// narrower one for the upper end. Fails only when cancelled.
absl::StatusOr<Bracket> BracketOptimum(const Instance& instance, const SolveOptions& options,
                                       const std::function<void(const Bracket&)>& on_progress,
                                       const Cancellation& cancellation);

// Optimal afterstate values, over a `StateSpace`.
struct ValueTable {
  size_t bytes() const {
    return values.size() * sizeof(float) + (sums.empty() ? 0 : sums.size() * sums[0].bytes());
  }

  TupleIndex index;
  // By layer, rank and set of busy places.
  std::vector<float> values;
  // By layer, under a job error without busy reels or a window.
  std::vector<LineSums> sums;
};

// ResourceExhausted if `OptimalValues` would not even begin.
absl::Status CheckWithinReach(const Instance& instance, int reels, const SolveOptions& options);

// The values for `reels` reels (2 or more), or ResourceExhausted if they are out of reach.
absl::StatusOr<ValueTable> OptimalValues(const Instance& instance, int reels,
                                         const SolveOptions& options,
                                         const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_OPTIMUM_H_
