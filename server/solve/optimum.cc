#include "server/solve/optimum.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "server/solve/pattern_bound.h"
#include "server/solve/state_space.h"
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

// The rules under which the pattern bound is known to hold.
constexpr Rules kPatternRules = kJobError | kReserve | kRepeats | kBusy | kWindow;

// The pattern bound, or 0 where it is not. However the errors fall, the least that a reel's jobs
// can use must fit above its reserve. So the fewest reels per job for those least uses, on reels
// without the reserve, are a bound here too. The order of the jobs plays no part, nor which reels
// are free.
double LeastWasteOfPatterns(const Problem& problem, double max_work,
                            const Cancellation& cancellation) {
  if (!problem.HasOnly(kPatternRules)) return 0;
  if (!problem.Has(kJobError | kReserve)) return PatternBound(problem, max_work, cancellation);
  std::vector<int> least_uses;
  for (const Job& job : problem.jobs()) least_uses.push_back(job.estimate - job.spread);
  const int room = problem.capacity() - problem.reserve();
  const Problem relaxed = Problem::Create(room, least_uses, problem.probabilities(), 1).value();
  const double bought = PatternBound(relaxed, max_work, cancellation) + relaxed.mean_weight();
  const double reels_per_job = std::max(bought, problem.mean_weight()) / room;
  return std::max(0.0, problem.capacity() * reels_per_job - problem.mean_weight() - 1e-9);
}

// The bias has solved one reel already, unless jobs repeat or can be chosen.
int FewestReelsToSolve(const Problem& problem) { return problem.Has(kRepeats | kWindow) ? 1 : 2; }

// Whether the problem has busy reels, and can be solved only without them, if at all.
bool NeedsRelaxing(const Instance& instance, int reels, const SolveOptions& options) {
  return instance.problem.Has(kBusy) && !CheckWithinReach(instance, reels, options).ok();
}

// The problem's own window, or else the widest that is within reach, or else 1.
int WindowToSolve(const Instance& instance, int reels, const SolveOptions& options) {
  int window = instance.problem.window();
  while (window > 1 && !CheckWithinReach(instance.WithWindow(window), reels, options).ok())
    --window;
  return window;
}

// A policy may keep to a narrower window, so that one's upper end holds. Its lower end does not.
absl::StatusOr<Bracket> BracketByWindow(const Instance& instance, int window,
                                        const SolveOptions& options,
                                        const std::function<void(const Bracket&)>& on_progress,
                                        const Cancellation& cancellation) {
  const int reels = instance.problem.reels();
  const auto loosened = [&](Bracket bracket) {
    bracket.lower = bracket.pattern_bound;
    bracket.exact = false;
    bracket.note = absl::StrCat(
        "with a window of ", instance.problem.window(), ", ",
        Obstacle(SolverCost(instance, reels), reels, options.max_bytes, options.max_work),
        ". The upper end is that of a window of ", window);
    return bracket;
  };
  // With busy reels that are out of reach, all of its work would go into the lower end.
  const Instance narrower = instance.WithWindow(window);
  SolveOptions fewer = options;
  if (NeedsRelaxing(narrower, reels, options)) fewer.max_bytes = 0;
  ASSIGN_OR_RETURN(
      const Bracket bracket,
      BracketOptimum(
          narrower, fewer, [&](const Bracket& so_far) { on_progress(loosened(so_far)); },
          cancellation));
  return loosened(bracket);
}

std::vector<LineSums> SumLines(const StateSpace& space, const ValueIteration& solved, int reels) {
  std::vector<LineSums> layers;
  std::span<const double> values = solved.values();
  for (int layer = 0; layer < space.repeat_layers(); ++layer) {
    LineSums& sums = layers.emplace_back(space.levels(), reels);
    std::vector<int> tuple(reels);
    do {
      const size_t length = solved.index().RowLength(tuple);
      sums.AddRow(tuple, values.first(length));
      values = values.subspan(length);
    } while (solved.index().NextRow(tuple));
  }
  return layers;
}

}  // namespace

size_t SolverBytes(const Instance& instance, int reels, const SolveOptions& options) {
  if (const int window = WindowToSolve(instance, reels, options);
      window < instance.problem.window())
    return SolverBytes(instance.WithWindow(window), reels, options);
  if (NeedsRelaxing(instance, reels, options))
    return SolverBytes(instance.Without(kBusy), reels, options);
  for (; reels >= FewestReelsToSolve(instance.problem); --reels) {
    const SolverCost cost(instance, reels);
    if (Obstacle(cost, reels, options.max_bytes, options.max_work).empty()) {
      const double sums = instance.problem.Has(kJobError) ? reels * sizeof(double) : 0;
      return static_cast<size_t>(cost.bytes + cost.states * (sizeof(float) + sums));
    }
  }
  return 0;
}

absl::StatusOr<Bracket> BracketOptimum(const Instance& instance, const SolveOptions& options,
                                       const std::function<void(const Bracket&)>& on_progress,
                                       const Cancellation& cancellation) {
  const int all = instance.problem.reels();
  if (const int window = WindowToSolve(instance, all, options); window < instance.problem.window())
    return BracketByWindow(instance, window, options, on_progress, cancellation);
  Bracket bracket;
  bracket.upper = instance.WasteCeiling();
  bracket.pattern_bound = std::min(
      bracket.upper, LeastWasteOfPatterns(instance.problem, options.max_work / 20, cancellation));
  int reels = FewestReelsToSolve(instance.problem);
  bracket.lower = all < reels ? bracket.upper : bracket.pattern_bound;
  RETURN_IF_ERROR(cancellation.status());

  const double small = std::min(kSmallSweep, options.max_work / kLeastSweeps / 4);
  const auto is_small = [&](const SolverCost& cost) {
    return cost.sweep_work <= small && cost.bytes <= options.max_bytes;
  };
  while (reels < all && is_small(SolverCost(instance, reels + 1))) ++reels;
  if (instance.problem.Has(kBusy | kWindow)) reels = std::max(reels, all);
  const bool is_relaxed = NeedsRelaxing(instance, all, options);
  const Instance solved = instance.Without(is_relaxed ? kBusy : Rules{0});
  for (double work_left = options.max_work; reels <= all; ++reels) {
    const SolverCost cost(solved, reels);
    if (!Obstacle(cost, reels, options.max_bytes, work_left).empty()) break;
    on_progress(bracket);
    ValueIteration iteration(solved, reels);
    double work = 0;
    do {
      RETURN_IF_ERROR(iteration.Advance(cancellation));
      work = WorkOf(iteration, cost);
      if (reels == all) bracket.lower = std::max(bracket.lower, iteration.lower());
      if (!is_relaxed) bracket.upper = std::min(bracket.upper, iteration.upper());
      if (!is_relaxed && (reels == all || bracket.upper == iteration.upper())) {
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
  if (is_relaxed && !tight) {
    absl::StrAppend(&bracket.note, ". With busy reels, the optimum of fewer is no upper bound",
                    bracket.lower > bracket.pattern_bound
                        ? ", and the lower end is the optimum of reels that are always free"
                        : "");
  }
  if (!tight && !instance.problem.HasOnly(kPatternRules))
    bracket.note += ". The pattern bound does not hold for this problem";
  return bracket;
}

absl::Status CheckWithinReach(const Instance& instance, int reels, const SolveOptions& options) {
  const std::string obstacle =
      Obstacle(SolverCost(instance, reels), reels, options.max_bytes, options.max_work);
  if (obstacle.empty()) return absl::OkStatus();
  return absl::ResourceExhaustedError(
      obstacle + (instance.problem.Has(kWindow) ? ". A narrower window has far fewer states" : ""));
}

absl::StatusOr<ValueTable> OptimalValues(const Instance& instance, int reels,
                                         const SolveOptions& options,
                                         const Cancellation& cancellation) {
  RETURN_IF_ERROR(CheckWithinReach(instance, reels, options));
  const SolverCost cost(instance, reels);

  // The greedy policy wastes at most the upper bound, so either lower bound can certify it.
  const double bound =
      LeastWasteOfPatterns(instance.problem, options.max_work / 1000, cancellation);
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
  ValueTable table = {iteration.index(), {iteration.values().begin(), iteration.values().end()}};
  if (instance.problem.Has(kJobError) && !instance.problem.Has(kBusy | kWindow))
    table.sums = SumLines(StateSpace(instance), iteration, reels);
  return table;
}

}  // namespace reelgym
