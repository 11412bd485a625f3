#include <tbb/task_arena.h>

#include <numeric>
#include <set>

#include "server/sim/backup.h"
#include "server/sim/evaluate.h"
#include "server/sim/label.h"
#include "server/sim/vector_env.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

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
  std::vector<ChainTotals> waste(21);
  ASSERT_TRUE(IsOk(Evaluate(*Hosted("best-fit", instance), {{9}, 100, 150, 300}, waste, {})));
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
    std::vector<ChainTotals> totals(32);
    ASSERT_TRUE(IsOk(Evaluate(*Hosted("exact", instance), {{1}, 0, 1000, kSteps}, totals, {})));
    std::vector<double> wastes;
    for (const ChainTotals& chain : totals) wastes.push_back(static_cast<double>(chain.waste));
    const Mean total(wastes);
    const Bracket bracket = BracketOptimum(*instance, {}, [](const Bracket&) {}, {}).value();
    // A periodic chain has no noise, but ends partway through a reel.
    EXPECT_NEAR(total.value, bracket.upper * kSteps, 4.5 * total.error + 60) << trial;
  }
}

struct Labelled {
  Labelled(const Policy& policy, const LabelOptions& options, size_t samples, int threads = 2)
      : labels(samples),
        actions(samples),
        values(samples * policy.problem().reels()),
        rollouts(values.size()),
        costs(values.size()),
        levels(values.size()),
        next_levels(values.size()) {
    const LabelOutput out = {labels, actions, values, rollouts, levels, next_levels, costs, {}};
    EXPECT_TRUE(
        IsOk(tbb::task_arena(threads).execute([&] { return Label(policy, options, out, {}); })));
  }
  bool operator==(const Labelled&) const = default;

  std::vector<uint8_t> labels;
  std::vector<uint8_t> actions;
  std::vector<float> values;
  std::vector<float> rollouts;
  std::vector<float> costs;
  std::vector<int32_t> levels;
  std::vector<int32_t> next_levels;
};

TEST(Label, DependsOnTheSeedAndChunkButNotOnTheThreads) {
  const PolicyPtr policy = Hosted("random", PaperInstance(3, 4));
  LabelOptions options = {.seed = 1, .warmup = 50, .rollout = {10, 16}};
  const Labelled first(*policy, options, 101, 1);
  EXPECT_TRUE(first == Labelled(*policy, options, 101, 4));
  options.chunk = 1;
  EXPECT_FALSE(first == Labelled(*policy, options, 101, 1));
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
  SequentialHalving halving(*policy, {20, 96}, BlockStream({1}, 0));
  std::vector candidates = {0, 1, 2, 3, 4, 5, 6, 7};
  std::vector<float> values(8);
  std::vector<float> rollouts(8);
  halving.Run({std::vector{100, 900, 1500, 2100, 2700, 3300, 3900, 4500}, 503}, {}, candidates,
              values, rollouts, {});
  // 768 rollouts in three rounds of 256: 32 each for eight actions, 64 for four, 128 for two.
  EXPECT_THAT(rollouts, ::testing::UnorderedElementsAre(32, 32, 32, 32, 96, 96, 224, 224));

  // Equal reels on common random numbers tie exactly, and the earlier candidate wins.
  candidates = {1, 0};
  EXPECT_EQ(halving.Run({std::vector{1006, 1006, 0, 0, 0, 0, 0, 0}, 503}, {}, candidates, values,
                        rollouts, {}),
            1);
  EXPECT_EQ(values[0], 0);
}

TEST(ControlVariate, HasMeanZeroEvenForAWorthlessNetwork) {
  std::mt19937 random(2);
  const auto policy = RandomNetwork(random, PaperInstance(3, 3, {1, 0, 0.5, 0.4}), 32).Policy();
  BlockStream streams({1}, 0);
  EventBuffer buffer(policy->problem(), 10);
  std::vector<double> lucks;
  for (int trial = 0; trial < 2000; ++trial) {
    Block block;
    block.last_job = streams.previous;
    const EventRows jobs = policy->instance().jobs.Draw(streams, buffer, 10);
    PerChain<double> surprise;
    Roll(*policy, block, jobs, {&surprise});
    lucks.insert(lucks.end(), surprise.begin(), surprise.end());
  }
  const Mean luck(lucks);
  EXPECT_GT(luck.error, 0);
  EXPECT_NEAR(luck.value, 0, 4 * luck.error);
}

// Each target's error against the defining sum.
std::vector<double> BackupErrors(int max_jobs) {
  std::mt19937 random(3);
  const RandomNetwork network(random, PaperInstance(4, 3), 32);
  const Instance& instance = *network.instance;
  std::vector<int32_t> chains(size_t{32} * 3);
  std::vector<float> targets(size_t{32} * 200);
  std::vector<int32_t> levels(targets.size() * 3);
  EXPECT_TRUE(
      IsOk(Backup(*network.Policy(), {.warmup = 20, .exploration = 0.2, .max_jobs = max_jobs},
                  {chains, levels, targets}, {})));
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
    std::vector<int32_t> chains(size_t{16} * 3);
    std::vector<float> targets(size_t{16} * 60 / (further_jobs + 1));
    std::vector<int32_t> levels(targets.size() * 3);
    EXPECT_TRUE(IsOk(Backup(*network.Policy(), {.warmup = 20, .further_jobs = further_jobs},
                            {chains, levels, targets}, {})));
    return std::pair(targets, levels);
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

TEST(VectorEnv, ARefusedCallChangesNothing) {
  VectorEnv env({PaperInstance(1, 2)->problem},
                {.num_envs = 2, .max_episode_steps = 1, .autoreset = Autoreset::kDisabled});
  std::vector<float> rewards(2);
  std::vector<uint8_t> truncated(2);
  const auto step = [&](uint8_t last) {
    return env.Step(std::vector<uint8_t>{0, last}, {rewards, truncated});
  };
  constexpr auto kOutOfOrder = absl::StatusCode::kFailedPrecondition;
  EXPECT_TRUE(Fails(step(0), "reset first", kOutOfOrder));
  EXPECT_TRUE(Fails(env.Reset({.mask = std::vector<uint8_t>{1, 0}}), "first reset", kOutOfOrder));
  ASSERT_TRUE(IsOk(env.Reset({.reels = std::vector{1, 2, 3, 4}})));
  const std::vector<int32_t> before = env.state().grams;
  EXPECT_TRUE(Fails(step(2), "action 2 of environment 1"));
  EXPECT_TRUE(Fails(env.Reset({.reels = std::vector{0, 0, 0, 5001}}), "5001"));
  EXPECT_EQ(env.state().grams, before);
  ASSERT_TRUE(IsOk(step(1)));
  EXPECT_THAT(rewards, ::testing::ElementsAre(-1, -4));
  EXPECT_TRUE(Fails(step(0), "autoreset is disabled", kOutOfOrder));
}

TEST(VectorEnv, DrawingAheadChangesNothingWhateverComesBetween) {
  constexpr int kEnvs = 19;
  std::mt19937 random(5);
  for (int trial = 0; trial < 2 * kRuleCombinations; ++trial) {
    const InstancePtr instance = RandomInstance(random, 300, 5, 2, ShopOf(trial));
    const EnvOptions options = {
        .num_envs = kEnvs,
        .max_episode_steps = 4,
        .autoreset = trial < kRuleCombinations ? Autoreset::kNextStep : Autoreset::kSameStep};
    VectorEnv plain({instance->problem}, options);
    VectorEnv ahead({instance->problem}, options);
    // Returns the rewards, if it is a step.
    const auto act = [](VectorEnv& env, int what, const std::vector<uint8_t>& bits) {
      std::vector<float> rewards(kEnvs);
      std::vector<uint8_t> truncated(kEnvs);
      const EnvState state = env.state();
      absl::Status status;
      if (what == 0) status = env.Reset({.mask = bits});
      if (what == 1)
        status =
            env.Restore({state.grams, std::vector<int64_t>(kEnvs, 3),
                         std::vector(state.streams.rbegin(), state.streams.rend()), env.Holds()});
      if (what == 2) env.ResetTruncated();
      if (what > 2) status = env.Step(bits, {rewards, truncated});
      EXPECT_TRUE(IsOk(status));
      return rewards;
    };
    const auto seeded = [](size_t env) { return Stream::For({7}, env); };
    for (VectorEnv* env : {&plain, &ahead}) ASSERT_TRUE(IsOk(env->Reset({.stream = seeded})));
    for (int turn = 0; turn < 100; ++turn) {
      std::vector<uint8_t> bits(kEnvs);
      for (uint8_t& bit : bits) bit = Between(random, 0, 1);
      const int what = Between(random, 0, 12);
      for (int draws = Between(random, 0, 2); draws > 0; --draws) ahead.DrawAhead();
      ASSERT_EQ(act(ahead, what, bits), act(plain, what, bits));
      ASSERT_EQ(ahead.state().grams, plain.state().grams);
    }
  }
}

}  // namespace
}  // namespace reelgym::testing
