#include "server/solve/cover_program.h"

#include <gtest/gtest.h>

#include <functional>
#include <random>

#include "server/solve/pattern_bound.h"

namespace reelgym::testing {
namespace {

std::vector<Pattern> EveryPattern(int capacity, const std::vector<int>& weights) {
  std::vector<Pattern> patterns;
  const std::function<void(int, int, Pattern)> fill = [&](int job, int room, Pattern pattern) {
    if (job == std::ssize(weights)) return patterns.push_back(pattern);
    for (; room >= 0; room -= weights[job], ++pattern[job]) fill(job + 1, room, pattern);
  };
  fill(0, capacity, {});
  return patterns;
}

// Prices at which no reel is worth more than 1 prove that no cover takes fewer reels.
TEST(CoverProgram, ProvesItsOptimumAndColumnGenerationFindsTheSame) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    const int capacity = 40 + static_cast<int>(random() % 60);
    std::vector<int> drawn(1 + random() % 8);
    for (int& weight : drawn) weight = 9 + static_cast<int>(random() % (capacity - 8));
    // Equal demands are the degenerate ones.
    const std::vector<double> equal(drawn.size(), 1.0 / static_cast<double>(drawn.size()));
    const Problem problem = Problem::Create(capacity, drawn, equal, 2).value();
    std::vector<int> most;
    for (int weight : problem.weights()) most.push_back(capacity / weight);

    CoverProgram program(problem.probabilities(), most);
    const std::vector<Pattern> patterns = EveryPattern(capacity, problem.weights());
    for (const Pattern& pattern : patterns) program.Add(pattern);
    program.Solve(1000);

    for (const Pattern& pattern : patterns) {
      double worth = 0;
      for (const auto& [job, count] : pattern) worth += count * program.Price(job);
      ASSERT_LE(worth, 1 + 1e-9) << trial;
    }
    double demand_worth = 0;
    for (int job = 0; job < std::ssize(most); ++job) {
      demand_worth += problem.probabilities()[job] * program.Price(job);
    }
    EXPECT_NEAR(demand_worth, program.reels_per_job(), 1e-8) << trial;
    EXPECT_NEAR(PatternBound(problem, 1e9, {}), capacity * demand_worth - problem.mean_weight(),
                1e-6);
  }
}

// No two jobs above 500 g share a reel, and each of the others fits beside one of its own.
TEST(CoverProgram, SolvesHundredsOfJobsOfEqualDemand) {
  std::vector<int> weights;
  for (int i = 0; i < 100; ++i) weights.insert(weights.end(), {510 + i, 480 - i});
  const Problem problem = Problem::Create(1000, weights, std::vector(200, 0.005), 2).value();
  EXPECT_NEAR(PatternBound(problem, 1e11, {}), 10.0 / 2, 1e-6);
}

}  // namespace
}  // namespace reelgym::testing
