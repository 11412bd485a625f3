// The values of two reels, roughly, and in a time that hardly depends on the problem.
#ifndef REELGYM_SERVER_SOLVE_GRID_VALUES_H_
#define REELGYM_SERVER_SOLVE_GRID_VALUES_H_

#include <vector>

#include "server/solve/grid.h"

namespace reelgym {

// The waste to come from two reels, up to a constant.
struct GridValues {
  // With one reel at a point, and the other anywhere.
  double At(int point, Grid::Place other) const {
    const float* row = &values[point * grid.size() + other.point];
    return row[0] + other.onward * (row[1] - row[0]);
  }
  double At(Grid::Place one, Grid::Place other) const {
    const double below = At(one.point, other);
    return below + one.onward * (At(one.point + 1, other) - below);
  }

  Grid grid;
  // [points, points], and symmetric.
  std::vector<float> values;
};

// Relative value iteration on a grid that suits the problem, for independent jobs in their order.
// The pair stands for all the reels: the more are free on average, the likelier it may pass a job
// up, and with fewer than two it may have no choice. So only for two free reels is this near an
// optimum.
//
// `earlier` may be null. Otherwise it has values for the same capacity, from which fewer sweeps go
// on. The result is the same on every CPU.
GridValues SolveOnGrid(const Problem& problem, const GridValues* earlier = nullptr);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_GRID_VALUES_H_
