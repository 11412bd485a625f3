#include "server/solve/grid.h"

#include <cmath>
#include <queue>
#include <tuple>
#include <utility>

namespace reelgym {
namespace {

// The even spread with the mean and variance of some of the problem's jobs.
JobGroup Merge(const Problem& problem, const std::vector<size_t>& members) {
  double chance = 0;
  double sum = 0;
  double squares = 0;
  for (size_t j : members) {
    const double grams = problem.weights()[j];
    chance += problem.probabilities()[j];
    sum += problem.probabilities()[j] * grams;
    squares += problem.probabilities()[j] * grams * grams;
  }
  const double mean = sum / chance;
  const double first = problem.weights()[members.front()];
  const double last = problem.weights()[members.back()];
  const double reach = std::sqrt(3 * std::max(0.0, squares / chance - mean * mean));
  const auto job = [&](double grams) {
    return problem.JobOf(static_cast<int>(std::lround(std::clamp(grams, first, last))));
  };
  return {job(mean - reach), job(mean + reach), chance};
}

// How badly one straight line follows a curve, and where it is furthest off.
struct Stretch {
  Stretch(const std::vector<double>& curve, int first, int last) : from(first), to(last) {
    const double slope = (curve[to] - curve[from]) / (to - from);
    // Less is rounding.
    double furthest = 1e-4;
    for (int grams = from + 1; grams < to; ++grams) {
      const double off = std::abs(curve[grams] - curve[from] - slope * (grams - from));
      if (off > furthest) std::tie(furthest, worst) = std::pair(off, grams);
    }
    // Light reels count most: they are the ones that wait for the right job.
    error = worst > 0 ? furthest / (from + 0.1 * static_cast<double>(curve.size())) : 0;
  }
  bool operator<(const Stretch& other) const {
    return std::tie(error, other.from) < std::tie(other.error, from);
  }

  int from;
  int to;
  int worst = 0;
  double error;
};

}  // namespace

std::vector<JobGroup> GroupJobs(const Problem& problem) {
  constexpr size_t kFewWeights = 64;
  constexpr double kLikely = 0.01;
  constexpr double kShareOfAGroup = 1.0 / 24;
  std::vector<JobGroup> groups;
  std::vector<size_t> rare;
  double chance = 0;
  for (size_t j = 0; j < problem.jobs().size(); ++j) {
    const double own = problem.probabilities()[j];
    if (own >= kLikely || problem.jobs().size() <= kFewWeights) {
      groups.push_back({problem.jobs()[j], problem.jobs()[j], own});
      continue;
    }
    rare.push_back(j);
    chance += own;
    if (chance < kShareOfAGroup) continue;
    groups.push_back(Merge(problem, std::exchange(rare, {})));
    chance = 0;
  }
  if (!rare.empty()) groups.push_back(Merge(problem, rare));
  return groups;
}

std::vector<Job> HeaviestFitting(const Problem& problem) {
  std::vector<Job> fitting(problem.capacity() + 1);
  for (int grams = 1; grams <= problem.capacity(); ++grams) {
    const Job next = problem.JobOf(fitting[grams - 1].estimate + 1);
    fitting[grams] = Fits(grams, next) ? next : fitting[grams - 1];
  }
  return fitting;
}

std::vector<double> ExpectedLeftovers(const std::vector<JobGroup>& groups,
                                      const std::vector<Job>& fitting) {
  std::vector<double> leftovers(fitting.size());
  std::vector<double> below(fitting.size() + 1);
  for (int grams = 0; grams < std::ssize(fitting); ++grams) {
    double mean = grams;
    for (const JobGroup& group : groups) {
      const double share = group.ShareUpTo(fitting[grams]);
      if (share == 0) continue;
      const auto [least, most] = group.LeftOf(grams, fitting[grams]);
      mean += group.probability * share *
              ((below[most + 1] - below[least]) / (most - least + 1) - grams);
    }
    leftovers[grams] = mean;
    below[grams + 1] = below[grams] + mean;
  }
  return leftovers;
}

// Douglas and Peucker's simplification of a line (1973), with the worst stretch first.
Grid Grid::Following(const std::vector<double>& curve, int points) {
  Grid grid = {{0, static_cast<int>(curve.size()) - 1}};
  std::priority_queue<Stretch> stretches;
  stretches.emplace(curve, 0, grid.grams[1]);
  while (grid.size() < points && stretches.top().error > 0) {
    const Stretch split = stretches.top();
    stretches.pop();
    grid.grams.push_back(split.worst);
    stretches.emplace(curve, split.from, split.worst);
    stretches.emplace(curve, split.worst, split.to);
  }
  std::ranges::sort(grid.grams);
  return grid;
}

}  // namespace reelgym
