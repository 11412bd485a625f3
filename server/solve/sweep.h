// The Bellman operator over every sorted tuple of levels.
#ifndef REELGYM_SERVER_SOLVE_SWEEP_H_
#define REELGYM_SERVER_SOLVE_SWEEP_H_

#include <cstdint>
#include <span>
#include <vector>

#include "server/model/cancellation.h"
#include "server/solve/instance.h"
#include "server/solve/tuple_index.h"

namespace reelgym {

// Computes after(s) = sum_x p(x) min_a [cost + value(next afterstate)] - gain, on all threads of
// the caller's arena. The result does not depend on their number.
class Sweeper {
 public:
  enum class Order {
    // Reads `before` alone, so the least and greatest change bracket the optimum.
    kJacobi,
    // Reads new values where they are ready. A job that fits leads to a lower rank, so one sweep
    // carries values back over the whole life of a reel.
    kGaussSeidel,
  };

  static constexpr Rules kRules = kReserve;

  // For 2 reels or more.
  Sweeper(const Instance& instance, int reels);

  void Sweep(Order order, double gain, std::span<const double> before, std::span<double> after,
             const Cancellation& cancellation) const;

 private:
  class Worker;
  struct Move {
    int32_t level;
    int32_t cost;
  };

  std::span<const double> probabilities_;
  int levels_;
  int reels_;
  TupleIndex index_;
  // [job][level]
  std::vector<std::vector<Move>> moves_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_SWEEP_H_
