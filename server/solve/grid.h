// A coarse view of a problem: a few weights of a reel, and a few groups of jobs.
#ifndef REELGYM_SERVER_SOLVE_GRID_H_
#define REELGYM_SERVER_SOLVE_GRID_H_

#include <algorithm>
#include <vector>

#include "server/model/problem.h"

namespace reelgym {

// The grams that a reel may keep, each with equal chance.
struct GramRange {
  int least;
  int most;
};

// Jobs whose estimates are spread evenly between two, which may be the same.
struct JobGroup {
  // The share of them that fit a reel, given the heaviest job of all that does.
  double ShareUpTo(const Job& fitting) const {
    if (fitting.estimate >= heaviest.estimate) return 1;
    if (fitting.estimate < lightest.estimate) return 0;
    return (fitting.estimate - lightest.estimate + 1.0) /
           (heaviest.estimate - lightest.estimate + 1);
  }
  // What those leave on it.
  GramRange LeftOf(int grams, const Job& fitting) const {
    const Job& top = fitting.estimate < heaviest.estimate ? fitting : heaviest;
    return {grams - top.estimate - top.spread, grams - lightest.estimate + lightest.spread};
  }

  Job lightest;
  Job heaviest;
  double probability;
};

// At most 124. Each likely weight is a group of its own, as all are if there are few.
std::vector<JobGroup> GroupJobs(const Problem& problem);

// By a reel's grams, the heaviest job that fits. Its estimate is 0 if none does.
std::vector<Job> HeaviestFitting(const Problem& problem);

// By its grams, what a lone reel can expect to have left when it is discarded.
std::vector<double> ExpectedLeftovers(const std::vector<JobGroup>& groups,
                                      const std::vector<Job>& fitting);

// Weights of a reel, between which a function of it is taken to be linear.
struct Grid {
  static constexpr int kMaxPoints = 256;

  // Between a point and the next.
  struct Place {
    int point;
    double onward;
  };

  // At most so many points, dense where `curve`, which is by grams, jumps or bends.
  static Grid Following(const std::vector<double>& curve, int points);

  int size() const { return static_cast<int>(grams.size()); }
  Place PlaceOf(int reel) const {
    const auto above = std::upper_bound(grams.begin(), grams.end() - 1, reel);
    return {static_cast<int>(above - grams.begin()) - 1,
            static_cast<double>(reel - above[-1]) / (*above - above[-1])};
  }
  // Calls `visit(point, share)` for the points whose values make up the mean over a range.
  void ForEachShare(GramRange range, const auto& visit) const {
    const double each = 1.0 / (range.most - range.least + 1);
    int point = PlaceOf(range.least).point;
    double carried = 0;
    for (int from = range.least; from <= range.most; ++point) {
      const int to = std::min(range.most, grams[point + 1]);
      const double share = (to - from + 1) * each;
      const double onward = (0.5 * (from + to) - grams[point]) / (grams[point + 1] - grams[point]);
      visit(point, carried + share * (1 - onward));
      carried = share * onward;
      from = to + 1;
    }
    if (carried > 0) visit(point, carried);
  }

  // Ascending, from 0 to the capacity.
  std::vector<int> grams;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_GRID_H_
