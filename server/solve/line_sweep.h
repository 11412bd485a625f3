// The Bellman operator with running sums, which make a job error cheap.
#ifndef REELGYM_SERVER_SOLVE_LINE_SWEEP_H_
#define REELGYM_SERVER_SOLVE_LINE_SWEEP_H_

#include <span>
#include <vector>

#include "server/solve/line_sums.h"
#include "server/solve/state_space.h"
#include "server/solve/sweep.h"

namespace reelgym {

// As `Sweeper`, over the layers of a `StateSpace` and for one reel or more. With q(s, x) the least
// cost plus mean value of giving job x to a reel of s, and p the chance of a repeat,
//
//   after(s, last job) = p q(s, last job) + (1 - p) sum_x p(x) q(s, x) - gain.
//
// A job that fits leads down its reel's line, to tuples that the sweep has passed. So the running
// sums are built on the way, from the new values or the old. That chains each row to the one
// before, and a sweep takes one thread.
class LineSweeper {
 public:
  static constexpr Rules kRules = kJobError | kReserve | kRepeats | kNewReels;

  LineSweeper(const Instance& instance, int reels);

  // Both spans are [layers, tuples].
  void Sweep(Sweeper::Order order, double gain, std::span<const double> before,
             std::span<double> after, const Cancellation& cancellation);

 private:
  size_t LayerOf(size_t job) const { return sums_.size() > 1 ? job : 0; }
  // Fills `replaced_`.
  void AverageNewReels(std::span<const double> before, const Cancellation& cancellation);
  // Fills `least_` with q over the reels above the lowest, for the row that starts at `tuple`.
  void TryUpperReels(std::span<const int> tuple, int length);

  const Problem& problem_;
  int levels_;
  int reels_;
  TupleIndex index_;
  // [layer]
  std::vector<LineSums> sums_;
  MoveTable table_;
  // [job][line]: the mean value once the line's reel has been replaced for the job.
  std::vector<std::vector<double>> replaced_;
  // [job][lowest level]
  std::vector<std::vector<double>> least_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_LINE_SWEEP_H_
