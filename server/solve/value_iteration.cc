#include "server/solve/value_iteration.h"

#include <tbb/parallel_for.h>

#include <algorithm>

#include <limits>
#include <numeric>

#include "server/solve/state_space.h"

namespace reelgym {
namespace {

constexpr int kSweepsPerRound = 8;
// Chains can be periodic, so a full step need not converge.
constexpr double kGaussSeidelStep = 0.9;

constexpr double kJacobiStep = 0.7;
// Gauss-Seidel sweeps have no proof of convergence. Damped Jacobi sweeps do, and take over after
// this many rounds that leave the bracket as it was.
constexpr int kMostStalledRounds = 12;

Sweeper SweeperFor(const Instance& instance, int reels) {
  if (instance.problem.HasOnly(kRowSweepRules)) return MakeRowSweeper(instance, reels);
  if (instance.problem.HasOnly(kLineSweepRules)) return MakeLineSweeper(instance, reels);
  return MakeGeneralSweeper(instance, reels);
}

}  // namespace

SolverCost::SolverCost(const Instance& instance, int reels) {
  const StateSpace space(instance);
  const double tuples = TupleIndex::Count(space.levels(), reels);
  const double rows = TupleIndex::Count(space.levels(), reels - 1);
  const Problem& problem = instance.problem;
  const auto jobs = static_cast<double>(problem.weights().size());
  const double sets = space.Sets(reels);
  states = tuples * space.layers() * sets;
  bytes = 2 * sizeof(double) * states;
  sweep_work = jobs * reels * (tuples + rows * 2 * reels);
  if (problem.HasOnly(kRowSweepRules)) return;
  // Over all jobs, the levels that a reel can go to if it fits, and if it is replaced.
  double kept = 0;
  double replaced = 0;
  for (const Job& job : problem.jobs()) {
    kept += 2 * job.spread + 1;
    problem.ForEachOutcome(0, job, [&](int, double) { replaced += 2 * job.spread + 1; });
  }
  bytes += jobs * space.levels() * (sizeof(StateSpace::Move) + sizeof(double));
  if (problem.HasOnly(kLineSweepRules)) {
    bytes += sizeof(double) * rows * ((space.levels() + 1.0) * space.layers() + jobs);
    sweep_work += reels * states + rows * reels * replaced;
  } else {
    bytes += sizeof(double) * sets * (jobs + 2);
    // A job replaces a reel at as many levels as it fills.
    const double landings = kept + (replaced - kept) / problem.jobs_per_reel();
    const double windows = WindowLayers::Count(problem);
    const double options = windows * std::min<double>(problem.window(), jobs);
    if (problem.Has(kWindow)) bytes += 16 * (windows + options) * jobs;
    sweep_work =
        reels * (states + tuples * options * (landings * (sets / 2 + 2 * reels) + jobs * sets));
  }
}

ValueIteration::ValueIteration(const Instance& instance, int reels)
    : index_(StateSpace(instance).levels(), reels),
      sweeper_(SweeperFor(instance, reels)),
      // A difference of running sums has the rounding of the whole sum.
      rounding_margin_(instance.problem.HasOnly(kRowSweepRules) ? 1e-8 : 1e-6),
      jobs_per_reel_(instance.problem.jobs_per_reel()),
      values_(index_.size() * static_cast<size_t>(StateSpace(instance).layers()) *
              static_cast<size_t>(StateSpace(instance).Sets(reels))),
      swept_(values_.size()),
      gain_(instance.bias.gain / reels),
      upper_(instance.WasteCeiling() + rounding_margin_) {}

ValueIteration::Change ValueIteration::Relax(SweepOrder order, double step,
                                             const Cancellation& cancellation) {
  sweeper_(order, gain_, values_, swept_, cancellation);
  ++sweeps_;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const double drift = swept_[0] - values_[0];
  const double share = 1 / static_cast<double>(values_.size());
  constexpr Change kNone = {kInfinity, -kInfinity, 0};
  const auto join = [](const Change& a, const Change& b) {
    return Change{std::min(a.least, b.least), std::max(a.greatest, b.greatest), a.mean + b.mean};
  };
  // Parts of a fixed size, joined in order, so that the sum does not depend on the threads.
  constexpr size_t kPart = 1 << 15;
  std::vector<Change> parts((values_.size() + kPart - 1) / kPart);
  tbb::parallel_for(size_t{0}, values_.size(), kPart, [&](size_t first) {
    Change total = kNone;
    for (size_t i = first; i < std::min(first + kPart, values_.size()); ++i) {
      const double change = swept_[i] - values_[i];
      total = join(total, {change, change, change * share});
      values_[i] += step * (change - drift);
    }
    parts[first / kPart] = total;
  });
  return std::accumulate(parts.begin(), parts.end(), kNone, join);
}

absl::Status ValueIteration::Advance(const Cancellation& cancellation) {
  for (int i = 1; i < kSweepsPerRound; ++i) {
    if (gauss_seidel_) {
      // Such a sweep spans up to a reel's life in jobs, and each job adds the error in the gain.
      const Change change = Relax(SweepOrder::kGaussSeidel, kGaussSeidelStep, cancellation);
      gain_ = std::clamp(gain_ + change.mean / jobs_per_reel_, lower_, upper_);
    } else {
      Relax(SweepOrder::kJacobi, kJacobiStep, cancellation);
    }
  }
  const Change change = Relax(SweepOrder::kJacobi, kJacobiStep, cancellation);
  if (absl::Status status = cancellation.status(); !status.ok()) return status;

  const double width = upper_ - lower_;
  lower_ = std::max(lower_, gain_ + change.least - rounding_margin_);
  upper_ = std::min(upper_, gain_ + change.greatest + rounding_margin_);
  rounds_without_gain_ = upper_ - lower_ < 0.999 * width ? 0 : rounds_without_gain_ + 1;
  if (rounds_without_gain_ >= kMostStalledRounds) gauss_seidel_ = false;
  return absl::OkStatus();
}

}  // namespace reelgym
