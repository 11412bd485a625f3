// The Bellman operator for every problem, and the only one for busy reels and for a window.
#ifndef REELGYM_SERVER_SOLVE_GENERAL_SWEEP_H_
#define REELGYM_SERVER_SOLVE_GENERAL_SWEEP_H_

#include <span>
#include <vector>

#include "server/solve/state_space.h"
#include "server/solve/sweep.h"

namespace reelgym {

// As `LineSweeper`, but it visits every level that a move can lead to. With S the busy places of an
// afterstate, and T those of them that stay busy,
//
//   after(s, S) = sum_T P(T | S, some reel is free) u(s, T) - gain,
//
// where u(s, T) is the mean over the next job of the least cost plus value among the places outside
// T and the jobs that may be taken. A sweep takes one thread.
class GeneralSweeper {
 public:
  // The sets of busy places that each tuple has.
  static double SetCount(const Problem& problem, int reels);

  GeneralSweeper(const Instance& instance, int reels);

  // Both spans are [layers, tuples, sets].
  void Sweep(Sweeper::Order order, double gain, std::span<const double> before,
             std::span<double> after, const Cancellation& cancellation);

 private:
  // A layer's values, of which those below `ready` in rank are read from `fresh`.
  struct Source {
    const double* stale;
    const double* fresh;
    int64_t ready;
  };

  // Taking a job of this weight leads to the first layer of so many.
  struct Option {
    uint32_t job;
    uint32_t layer;
  };

  // Lowers `least`, for each set in which `place` is free, to what the job costs there.
  void TryPlace(std::span<const int> tuple, int place, size_t job, const Source& source,
                double* least);
  // Turns u into its mean over the reels that come free.
  void AverageReleases(std::span<double> values) const;

  const Problem& problem_;
  int reels_;
  size_t repeat_layers_;
  size_t sets_;
  TupleIndex index_;
  MoveTable table_;
  // For each of the window's layers and each job that arrives, from `first_options_` on.
  std::vector<Option> options_;
  std::vector<size_t> first_options_ = {0};
  // [job][set]
  std::vector<double> least_;
  // By the set of the other places.
  std::vector<double> tried_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_GENERAL_SWEEP_H_
