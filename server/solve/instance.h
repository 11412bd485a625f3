// A problem with the tables that all work on it needs.
#ifndef REELGYM_SERVER_SOLVE_INSTANCE_H_
#define REELGYM_SERVER_SOLVE_INSTANCE_H_

#include <cstddef>
#include <memory>
#include <utility>

#include "server/model/job_sampler.h"
#include "server/model/levels.h"
#include "server/model/problem.h"
#include "server/solve/reel_bias.h"

namespace reelgym {

// Immutable, so it is shared freely between threads.
class Instance {
  // First, since the tables are made in it.
  Storage storage_;

 public:
  // After a cancellation the result is meaningless, and must be dropped.
  explicit Instance(Problem given, const Cancellation& cancellation = {})
      : problem(std::move(given)),
        levels(problem, storage_),
        jobs(problem, storage_),
        bias(problem, storage_, cancellation) {}

  // Repeats, busy reels and the window change neither the levels nor the bias, so these are quick.
  Instance Without(Rules rules) const { return {problem.Without(rules), *this}; }
  Instance WithWindow(int window) const { return {problem.WithWindow(window), *this}; }

  // Grams per job that some policy stays within. With independent jobs that is `random` in order.
  // With repeats, all that is known without solving is that no job discards as much as it needs.
  double WasteCeiling() const {
    if (problem.repeat() == 0) return bias.gain;
    double ceiling = 0;
    for (size_t j = 0; j < problem.jobs().size(); ++j)
      ceiling += problem.probabilities()[j] * (problem.jobs()[j].need - 1);
    return ceiling;
  }

  // What a reel is worth over the level that stands for it. For a reachable level this is the
  // reel's unusable grams; for any other weight the one-reel bias is the estimate.
  double Surplus(int grams) const {
    if (levels.IsReachable(grams)) return levels.Unusable(grams);
    return bias.of_grams[grams] - bias.of_grams[levels.grams()[levels.Of(grams)]];
  }

  // An upper estimate of the memory held.
  size_t bytes() const {
    return sizeof(*this) + size_t{40} * problem.capacity() + 56 * problem.weights().size();
  }

  const Problem problem;
  const Levels levels;
  const JobSampler jobs;
  const ReelBias bias;

 private:
  Instance(Problem given, const Instance& tables)
      : storage_(tables.storage_),
        problem(std::move(given)),
        levels(tables.levels),
        jobs(problem, storage_),
        bias(tables.bias) {}
};

using InstancePtr = std::shared_ptr<const Instance>;

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_INSTANCE_H_
