#include "server/solve/optimum.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "server/solve/pattern_bound.h"
#include "server/solve/value_iteration.h"
#include "support/status.h"

namespace reelgym {
namespace {

// Value iteration is not begun unless the budget covers this many sweeps.
constexpr double kLeastSweeps = 100;
// Work that nobody waits for: it buys a bracket a hundred times tighter than the one asked for.
constexpr double kNegligibleWork = 4e8;
// Sweeps this small are cheap enough to go to directly, without trying fewer reels first.
constexpr double kSmallSweep = 5e6;
// Starting a sweep's tasks costs about this much, however few the states.
constexpr double kSweepOverhead = 2e4;

// Why value iteration on `reels` reels is out of reach; empty if it is not.
std::string Obstacle(const SolverCost& cost, int reels, double max_bytes, double max_work) {
  if (cost.bytes > max_bytes) {
    return absl::StrFormat(
        "%d reels are too large to solve: %.3g states need %.3g GB of memory, and the limit is "
        "%.3g GB",
        reels, cost.states, cost.bytes / 1e9, max_bytes / 1e9);
  }
  if (cost.sweep_work * kLeastSweeps > max_work) {
    return absl::StrFormat(
        "%d reels are too large to solve: %.3g states need %.2g look-ups or more, and the limit "
        "leaves %.2g",
        reels, cost.states, cost.sweep_work * kLeastSweeps, std::max(0.0, max_work));
  }
  return "";
}

double WorkOf(const ValueIteration& iteration, const SolverCost& cost) {
  return iteration.sweeps() * (cost.sweep_work + kSweepOverhead);
}

bool IsClosed(double width, double tolerance, double work) {
  return width <= (work < kNegligibleWork ? tolerance / 100 : tolerance);
}

}  // namespace

size_t SolverBytes(const Instance& instance, int reels, const SolveOptions& options) {
  for (; reels > 1; --reels) {
    const SolverCost cost(instance, reels);
    if (Obstacle(cost, reels, options.max_bytes, options.max_work).empty()) {
      return static_cast<size_t>(cost.bytes + cost.states * sizeof(float));
    }
  }
  return 0;
}

absl::StatusOr<Bracket> BracketOptimum(const Instance& instance, const SolveOptions& options,
                                       const std::function<void(const Bracket&)>& on_progress,
                                       const Cancellation& cancellation) {
  const int all = instance.problem.reels();
  Bracket bracket;
  bracket.upper = instance.bias.gain;
  bracket.pattern_bound =
      std::min(bracket.upper, PatternBound(instance.problem, options.max_work / 20, cancellation));
  bracket.lower = all == 1 ? bracket.upper : bracket.pattern_bound;
  RETURN_IF_ERROR(cancellation.status());

  int reels = 2;
  const double small = std::min(kSmallSweep, options.max_work / kLeastSweeps / 4);
  const auto is_small = [&](const SolverCost& cost) {
    return cost.sweep_work <= small && cost.bytes <= options.max_bytes;
  };
  while (reels < all && is_small(SolverCost(instance, reels + 1))) ++reels;
  for (double work_left = options.max_work; reels <= all; ++reels) {
    const SolverCost cost(instance, reels);
    if (!Obstacle(cost, reels, options.max_bytes, work_left).empty()) break;
    on_progress(bracket);
    ValueIteration iteration(instance, reels);
    double work = 0;
    do {
      RETURN_IF_ERROR(iteration.Advance(cancellation));
      work = WorkOf(iteration, cost);
      if (reels == all) bracket.lower = std::max(bracket.lower, iteration.lower());
      bracket.upper = std::min(bracket.upper, iteration.upper());
      if (reels == all || bracket.upper == iteration.upper()) {
        bracket.solved_reels = reels;
        bracket.sweeps = iteration.sweeps();
      }
      on_progress(bracket);
    } while (work < work_left &&
             !IsClosed(iteration.upper() - std::max(iteration.lower(), bracket.pattern_bound),
                       options.tolerance, work));
    work_left -= work;
    if (bracket.upper - bracket.lower <= options.tolerance) break;
  }

  const bool tight = bracket.upper - bracket.lower <= options.tolerance;
  bracket.exact = tight && bracket.solved_reels == all;
  if (bracket.exact) return bracket;
  if (tight) {
    bracket.note = absl::StrCat("the optimum of ", bracket.solved_reels,
                                " reels already meets the pattern bound, so more cannot help");
  } else {
    bracket.note = Obstacle(SolverCost(instance, all), all, options.max_bytes, options.max_work);
    if (bracket.note.empty()) bracket.note = "the work limit was reached before the bracket closed";
  }
  return bracket;
}

absl::StatusOr<ValueTable> OptimalValues(const Instance& instance, int reels,
                                         const SolveOptions& options,
                                         const Cancellation& cancellation) {
  const SolverCost cost(instance, reels);
  const std::string obstacle = Obstacle(cost, reels, options.max_bytes, options.max_work);
  if (!obstacle.empty()) return absl::ResourceExhaustedError(obstacle);

  // The greedy policy wastes at most the upper bound, so either lower bound can certify it.
  const double bound = PatternBound(instance.problem, options.max_work / 1000, cancellation);
  ValueIteration iteration(instance, reels);
  const auto width = [&] { return iteration.upper() - std::max(iteration.lower(), bound); };
  do {
    RETURN_IF_ERROR(iteration.Advance(cancellation));
  } while (WorkOf(iteration, cost) < options.max_work &&
           !IsClosed(width(), options.tolerance, WorkOf(iteration, cost)));
  if (width() > options.tolerance) {
    return absl::ResourceExhaustedError(absl::StrCat(
        reels, " reels are too large to solve: the work limit came before convergence"));
  }
  return ValueTable{iteration.index(), {iteration.values().begin(), iteration.values().end()}};
}

}  // namespace reelgym
