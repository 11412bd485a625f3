// The Bellman operator over every sorted tuple of levels, in three ways. Each takes more problems
// than the one before it, and is slower. The instance must outlive them.
#ifndef REELGYM_SERVER_SOLVE_SWEEP_H_
#define REELGYM_SERVER_SOLVE_SWEEP_H_

#include <functional>
#include <span>

#include "server/model/cancellation.h"
#include "server/solve/instance.h"

namespace reelgym {

enum class SweepOrder {
  // Reads `before` alone, so the least and greatest change bracket the optimum.
  kJacobi,
  // Reads new values where they are ready. A job that fits leads to a lower rank, so one sweep
  // carries values back over the whole life of a reel.
  kGaussSeidel,
};

// Both spans are the states of a `StateSpace`: [layers, tuples, sets].
using Sweeper = std::function<void(SweepOrder order, double gain, std::span<const double> before,
                                   std::span<double> after, const Cancellation& cancellation)>;

// Computes after(s) = sum_x p(x) min_a [cost + value(next afterstate)] - gain, on all threads of
// the caller's arena. The result does not depend on their number. For 2 reels or more.
inline constexpr Rules kRowSweepRules = kReserve;
Sweeper MakeRowSweeper(const Instance& instance, int reels);

// With running sums, which make a job error cheap, and for one reel or more. With q(s, x) the least
// cost plus mean value of giving job x to a reel of s, and p the chance of a repeat,
//
//   after(s, last job) = p q(s, last job) + (1 - p) sum_x p(x) q(s, x) - gain.
//
// A job that fits leads down its reel's line, to tuples that the sweep has passed. So the running
// sums are built on the way, from the new values or the old. That chains each row to the one
// before, and a sweep takes one thread.
inline constexpr Rules kLineSweepRules = kJobError | kReserve | kRepeats | kNewReels;
Sweeper MakeLineSweeper(const Instance& instance, int reels);

// For every problem: it visits each level that a move can lead to. With S the busy places of an
// afterstate, and T those of them that stay busy,
//
//   after(s, S) = sum_T P(T | S, some reel is free) u(s, T) - gain,
//
// where u(s, T) is the mean over the next job of the least cost plus value among the places outside
// T and the jobs that may be taken. A sweep takes one thread.
Sweeper MakeGeneralSweeper(const Instance& instance, int reels);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_SWEEP_H_
