// What each kind of request means. tests/conformance holds the engines against each other.
#include <tbb/task_arena.h>

#include <numeric>
#include <set>

#include "server/engine/chain/halving.h"
#include "tests/support/problems.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

struct Mean {
  explicit Mean(const std::vector<double>& values) {
    const auto count = static_cast<double>(values.size());
    value = std::reduce(values.begin(), values.end()) / count;
    for (double one : values) error += (one - value) * (one - value) / (count - 1) / count;
    error = std::sqrt(error);
  }

  double value = 0;
  double error = 0;
};

TEST(Evaluate, IsThePlainModelOnTheChainsOwnJobs) {
  const InstancePtr instance = PaperInstance(4, 3);
  const auto waste = Evaluated(*Hosted("best-fit", instance), {{9}, 100, 150, 300}, 21);
  for (int chain = 0; chain < 21; ++chain) {
    Stream stream = Stream::For({9}, 100 + chain);
    std::vector<int> reels(3);
    int64_t expected = 0;
    for (int step = -150; step < 300; ++step) {
      const int job = instance->jobs.Draw(stream);
      int& grams = reels[ScalarModel{5000}.BestFit(reels, job)];
      const int left = ScalarModel{5000}.E(grams, job);
      if (step >= 0)
        expected += instance->levels.EarlyWaste(grams, instance->problem.JobOf(job), left);
      grams = left;
    }
    EXPECT_EQ(waste[chain].waste, expected);
  }
}

TEST(Evaluate, TheExactPolicyLandsOnTheSolversValue) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 18; ++trial) {
    const InstancePtr instance = RandomInstance(random, 60, 3, 2 + trial % 3);
    constexpr int kSteps = 4000;
    const auto totals = Evaluated(*Hosted("exact", instance), {{1}, 0, 1000, kSteps}, 32);
    std::vector<double> wastes;
    for (const ChainTotals& chain : totals) wastes.push_back(static_cast<double>(chain.waste));
    const Mean total(wastes);
    const Bracket bracket = BracketOptimum(*instance, {}, [](const Bracket&) {}, {}).value();
    // A periodic chain has no noise, but ends partway through a reel.
    EXPECT_NEAR(total.value, bracket.upper * kSteps, 4.5 * total.error + 60) << trial;
  }
}

TEST(Label, DependsOnTheSeedAndChunkButNotOnTheThreads) {
  const PolicyPtr policy = Hosted("random", PaperInstance(3, 4));
  LabelOptions options = {.seed = 1, .warmup = 50, .rollout = {10, 16}};
  const auto label = [&](int threads) {
    return tbb::task_arena(threads).execute([&] { return Labelled(*policy, options, 101); });
  };
  const Labelled first = label(1);
  EXPECT_TRUE(first == label(4));
  options.chunk = 1;
  EXPECT_FALSE(first == label(1));
}

// Theorem 4.3 gives the true action values of `random`: the index scores.
TEST(Label, EstimatesTheKnownActionValuesOfRandom) {
  const InstancePtr instance = PaperInstance(1, 2);
  const Labelled got(*Hosted("random", instance), {.warmup = 50, .rollout = {5, 8000, true}}, 64);
  const auto score = [&](size_t cell) {
    const auto bias = [&](int level) {
      return instance->bias.of_grams[instance->levels.grams()[level]];
    };
    return got.costs[cell] + bias(got.next_levels[cell]) - bias(got.levels[cell]);
  };
  for (size_t cell = 0; cell < got.values.size(); ++cell) {
    const size_t winner = cell / 2 * 2 + got.labels[cell / 2];
    EXPECT_NEAR(got.values[cell], got.rollouts[cell] == 0 ? 0 : score(cell) - score(winner), 12);
    EXPECT_GE(got.values[cell], 0);
  }
}

TEST(Label, ReelsAtOneLevelAreOneActionAndCandidatesAreCapped) {
  const Labelled got(*Hosted("index", PaperInstance(2, 8)),
                     {.warmup = 50, .rollout = {5, 16}, .candidates = 3}, 200);
  for (size_t sample = 0; sample < 200; ++sample) {
    std::vector<int> tried;
    for (size_t cell = 8 * sample; cell < 8 * sample + 8; ++cell) {
      if (got.rollouts[cell] > 0) tried.push_back(got.levels[cell]);
    }
    EXPECT_LE(tried.size(), 3);
    EXPECT_EQ(std::set(tried.begin(), tried.end()).size(), tried.size());
    EXPECT_TRUE(tried.empty() || got.rollouts[8 * sample + got.actions[sample]] > 0);
  }
}

TEST(SequentialHalving, SpendsEqualRoundsAndSharesScenarios) {
  const PolicyPtr policy = Hosted("best-fit", PaperInstance(4, 8));
  const Tables tables = TablesOf(policy->instance());
  Rollouts blocks(tables, *policy, {.horizon = 20}, {1}, 0);
  std::vector candidates = {0, 1, 2, 3, 4, 5, 6, 7};
  std::vector<float> values(8);
  std::vector<float> rollouts(8);
  Halve(blocks, 96, {std::vector{100, 900, 1500, 2100, 2700, 3300, 3900, 4500}, 503}, nullptr,
        candidates, values, rollouts, Cancellation());
  // 768 rollouts in three rounds of 256: 32 each for eight actions, 64 for four, 128 for two.
  EXPECT_THAT(rollouts, ::testing::UnorderedElementsAre(32, 32, 32, 32, 96, 96, 224, 224));

  // Equal reels on common random numbers tie exactly, and the earlier candidate wins.
  candidates = {1, 0};
  EXPECT_EQ(Halve(blocks, 96, {std::vector{1006, 1006, 0, 0, 0, 0, 0, 0}, 503}, nullptr, candidates,
                  values, rollouts, Cancellation()),
            1);
  EXPECT_EQ(values[0], 0);
}

// Each target's error against the defining sum.
std::vector<double> BackupErrors(int max_jobs) {
  std::mt19937 random(3);
  const RandomNetwork network(random, PaperInstance(4, 3), 32);
  const Instance& instance = *network.instance;
  const auto [chains, levels, targets] =
      BackedUp(*network.Policy(), {.warmup = 20, .exploration = 0.2, .max_jobs = max_jobs},
               std::vector<int32_t>(size_t{32} * 3), 200);
  EXPECT_TRUE(std::equal(chains.rbegin(), chains.rend(), levels.rbegin()));
  std::vector<double> errors(targets.begin(), targets.end());
  for (size_t s = 0; s < targets.size(); ++s) {
    for (size_t j = 0; j < 12; ++j) {
      const int job = instance.problem.weights()[j];
      double least = HUGE_VAL;
      for (size_t a = 0; a < 3; ++a) {
        std::vector<int> reels(3);
        for (size_t n = 0; n < 3; ++n) reels[n] = instance.levels.grams()[levels[3 * s + n]];
        const int cost = ScalarModel{5000}.C(reels[a], job);
        reels[a] = ScalarModel{5000}.E(reels[a], job);
        least = std::min(least, cost + network.Value(reels));
      }
      errors[s] -= instance.problem.probabilities()[j] * least;
    }
  }
  return errors;
}

TEST(Backup, IsTheBellmanOperator) {
  EXPECT_THAT(BackupErrors(0), ::testing::Each(::testing::DoubleNear(0, 0.03)));
}

TEST(Backup, IsUnbiasedOnASampleOfJobs) {
  const Mean error(BackupErrors(4));
  // A block's 16 chains share their sample, so the true error is up to 4 times the naive one.
  EXPECT_NEAR(error.value, 0, 3 * 4 * error.error);
}

TEST(Backup, AddsTheErrorsOfFurtherJobs) {
  std::mt19937 random(3);
  const RandomNetwork network(random, PaperInstance(1, 3), 32);
  // Without exploration, a chain takes the same jobs and actions however many it reports.
  const auto run = [&](int further_jobs) {
    const BackedUp got(*network.Policy(), {.warmup = 20, .further_jobs = further_jobs},
                       std::vector<int32_t>(size_t{16} * 3), 60 / (further_jobs + 1));
    return std::pair(got.targets, got.levels);
  };
  std::vector<float> single;
  std::vector<int32_t> levels;
  std::tie(single, levels) = run(0);
  const auto error = [&](size_t s) {
    std::vector<int> reels(3);
    for (size_t n = 0; n < 3; ++n) reels[n] = network.instance->levels.grams()[levels[3 * s + n]];
    return single[s] - network.Value(reels);
  };
  const std::vector<float> deep = run(2).first;
  for (size_t i = 0; i < deep.size(); ++i) {
    const size_t s = i / 16 * 48 + i % 16;
    ASSERT_NEAR(deep[i], single[s] + error(s + 16) * 2 / 3 + error(s + 32) / 3, 0.05);
  }
}

}  // namespace
}  // namespace reelgym::testing
