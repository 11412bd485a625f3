// Job error, reserve, repeats and queues. The other suites also run on problems that have them.
#include <hwy/targets.h>

#include <map>
#include <numeric>

#include "server/sim/backup.h"
#include "server/sim/evaluate.h"
#include "server/sim/label.h"
#include "server/sim/queue.h"
#include "server/sim/vector_env.h"
#include "tests/support/brute_force.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

TEST(ShopModel, TheSpreadRoundsUpExactly) {
  const auto spread = [](double percent, int estimate) {
    return Problem::PaperCase(1, 2, {percent})->JobOf(estimate).spread;
  };
  EXPECT_EQ(spread(2, 171), 4);
  EXPECT_EQ(spread(2, 50), 1);
  // 1.1 * 1000 / 100 is above 11 in floating point.
  EXPECT_EQ(spread(1.1, 1000), 11);
  EXPECT_EQ(spread(1e-12, 1000), 1);
  EXPECT_EQ(spread(50, 1), 0);
}

TEST(ShopModel, NamesWhatIsWrong) {
  const auto make = [](const ShopModel& shop) {
    return Problem::Create(1000, std::vector{980}, std::vector{1.0}, 2, shop);
  };
  for (double error : {-1.0, std::nan(""), 50.1, HUGE_VAL})
    EXPECT_TRUE(Fails(make({error}), "job error must be from 0 to 50"));
  for (double repeat : {-0.1, std::nan(""), 1.0})
    EXPECT_TRUE(Fails(make({.repeat = repeat}), "repeat must be"));
  EXPECT_TRUE(Fails(make({.reserve = -1}), "reserve"));
  EXPECT_EQ(make({2})->HeaviestJob(), 980);
  EXPECT_TRUE(Fails(make({2, 1}), "980 g fits no new reel of 1000 g"));
}

TEST(ShopModel, UsesAreUniformAndRepeatsKeepTheDistribution) {
  const InstancePtr instance = MakeInstance(1000, {100, 300}, {0.25, 0.75}, 1, {2, 0, 0.6});
  constexpr int kDraws = 400'000;
  Stream stream = Stream::For({1}, 0);
  std::map<int, double> uses;
  double same = 0;
  for (int i = 0, previous = 0; i < kDraws; ++i) {
    const int job = instance->jobs.Draw(stream, previous);
    same += job == std::exchange(previous, job) ? 1.0 / kDraws : 0;
    uses[instance->jobs.DrawUse(stream, instance->problem.JobOf(job))] += 1.0 / kDraws;
  }
  EXPECT_NEAR(same, 0.6 + 0.4 * (0.25 * 0.25 + 0.75 * 0.75), 0.003);
  EXPECT_EQ(uses.size(), 5 + 13);
  for (int use = 98; use <= 102; ++use) EXPECT_NEAR(uses[use], 0.25 / 5, 0.002);
  for (int use = 294; use <= 306; ++use) EXPECT_NEAR(uses[use], 0.75 / 13, 0.002);
}

// Environments, evaluation and the scalar draws must all be one process.
void ExpectOneProcess(const InstancePtr& instance) {
  constexpr size_t kEnvs = 21;
  constexpr int kSteps = 300;
  const ScalarModel model = ModelOf(*instance);
  const size_t count = instance->problem.reels();
  const auto stream_of = [](size_t env) { return Stream::For({7}, env); };
  VectorEnv env(instance, {.num_envs = kEnvs, .early_reward = true});
  ASSERT_TRUE(IsOk(env.Reset({.stream = stream_of})));
  std::vector<Stream> streams;
  std::vector<int> jobs;
  for (size_t i = 0; i < kEnvs; ++i)
    jobs.push_back(instance->jobs.Draw(streams.emplace_back(stream_of(i))));
  std::vector reels(kEnvs, std::vector<int>(count));
  std::vector<int64_t> discarded(kEnvs);
  std::vector<int64_t> booked(kEnvs);
  std::vector<uint8_t> actions(kEnvs);
  std::vector<float> rewards(kEnvs);
  std::vector<uint8_t> truncated(kEnvs);
  for (int step = 0; step < kSteps; ++step) {
    for (size_t i = 0; i < kEnvs; ++i) {
      const Observation seen = Observations(env.state().grams, count)[i];
      ASSERT_EQ(ToVector(seen.reels), reels[i]);
      ASSERT_EQ(seen.job, jobs[i]);
      int& grams = reels[i][actions[i] = model.BestFit(reels[i], jobs[i])];
      const int use = instance->jobs.DrawUse(streams[i], instance->problem.JobOf(jobs[i]));
      ASSERT_LE(std::abs(use - jobs[i]), model.D(jobs[i]));
      discarded[i] += model.C(grams, jobs[i]);
      grams = model.E(grams, jobs[i], use);
      ASSERT_GE(grams, model.reserve);
      jobs[i] = instance->jobs.Draw(streams[i], jobs[i]);
    }
    ASSERT_TRUE(IsOk(env.Step(actions, rewards, truncated)));
    for (size_t i = 0; i < kEnvs; ++i) booked[i] -= std::lround(rewards[i]);
  }
  for (size_t i = 0; i < kEnvs; ++i) {
    for (int grams : reels[i]) discarded[i] += instance->levels.Unusable(grams);
  }
  EXPECT_EQ(booked, discarded);
  std::vector<int64_t> evaluated(kEnvs);
  ASSERT_TRUE(IsOk(Evaluate(*Hosted("best-fit", instance), {{7}, 0, 0, kSteps}, evaluated, {})));
  EXPECT_EQ(evaluated, discarded);
}

TEST(ShopModel, EveryTransitionIsThePlainModelsOnEverySimdTarget) {
  for (int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    std::mt19937 random(1);
    for (int trial = 0; trial < 16; ++trial)
      ExpectOneProcess(RandomInstance(random, 150, 24, 1 + trial % 5, ShopOf(trial)));
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(ShopModel, AutoresetModesGiveTheSameJobs) {
  const InstancePtr instance = PaperInstance(4, 2, {2, 5, 0.5});
  const auto run = [&](Autoreset mode, int steps) {
    VectorEnv env(instance, {.max_episode_steps = 3, .autoreset = mode});
    EXPECT_TRUE(IsOk(env.Reset({.stream = [](size_t) { return Stream::For({1}, 0); }})));
    std::vector<float> reward(1);
    std::vector<uint8_t> truncated(1);
    for (int i = 0; i < steps; ++i) EXPECT_TRUE(IsOk(env.Step({{0}}, reward, truncated)));
    return env.state().grams;
  };
  for (int episodes = 1; episodes < 9; ++episodes)
    EXPECT_EQ(run(Autoreset::kSameStep, 3 * episodes + 2),
              run(Autoreset::kNextStep, 4 * episodes + 2));
}

double WasteOf(const Policy& policy, int queue, int steps) {
  std::vector<int64_t> totals(32);
  EXPECT_TRUE(IsOk(Evaluate(policy, {{1}, 0, 500, steps, queue}, totals, {})));
  return static_cast<double>(std::reduce(totals.begin(), totals.end())) / 32 / steps;
}

TEST(ShopModel, TheSolverAndItsPolicyAgreeWithBruteForce) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 32; ++trial) {
    SCOPED_TRACE(trial);
    const int reels = 1 + trial / 8;
    const InstancePtr instance =
        RandomInstance(random, std::array{40, 24, 11, 7}[reels - 1], 3, reels, ShopOf(trial));
    const ScalarModel model = ModelOf(*instance);
    const double optimum = BruteForce(model, reels).Solve(BruteForce::Least).gain;
    const Bracket bracket = BracketOptimum(*instance, {}, [](const Bracket&) {}, {}).value();
    EXPECT_TRUE(bracket.exact);
    EXPECT_LE(bracket.pattern_bound, optimum + 1e-7);
    EXPECT_LE(bracket.lower, optimum + 1e-7);
    EXPECT_GE(bracket.upper, optimum - 1e-7);
    EXPECT_NEAR(WasteOf(*Hosted("exact", instance), 0, 8000), optimum, 0.01 + 0.01 * optimum);
  }
}

TEST(ShopModel, TheOptimaUnderRepeatsAreThoseOfASeparateImplementation) {
  for (const auto& [number, reels, optimum] :
       {std::tuple{1, 3, 24.46}, {2, 3, 15.46}, {3, 2, 12.34}}) {
    const InstancePtr instance = PaperInstance(number, reels, {.repeat = 0.6});
    EXPECT_NEAR(BracketOptimum(*instance, {}, [](const Bracket&) {}, {})->lower, optimum, 0.005);
  }
}

TEST(ShopModel, ABackupIsTheBellmanOperatorUnderRepeats) {
  std::mt19937 random(3);
  const RandomNetwork network(random, PaperInstance(3, 2, {0, 7, 0.4}), 32);
  const Instance& instance = *network.instance;
  const ScalarModel model = ModelOf(instance);
  std::vector<int32_t> chains(size_t{16} * 3);
  std::vector<float> targets(size_t{16} * 20);
  std::vector<int32_t> rows(targets.size() * 3);
  ASSERT_TRUE(IsOk(Backup(*network.Policy(), {.exploration = 0.2}, {chains, rows, targets}, {})));
  for (size_t s = 0; s < targets.size(); ++s) {
    const int a = instance.levels.grams()[rows[3 * s]];
    const int b = instance.levels.grams()[rows[3 * s + 1]];
    double expected = 0;
    for (int j = 0; j < 3; ++j) {
      const int x = model.weights[j];
      const bool is_last = rows[3 * s + 2] == instance.levels.size() + j;
      expected += (0.6 * model.p[j] + (is_last ? 0.4 : 0)) *
                  std::min(model.C(a, x) + network.Value({model.E(a, x), b}, j),
                           model.C(b, x) + network.Value({a, model.E(b, x)}, j));
    }
    ASSERT_NEAR(targets[s], expected, 0.03);
  }
}

TEST(ShopModel, ANetworkAveragesOverTheSpread) {
  std::mt19937 random(4);
  RandomNetwork network(random, PaperInstance(4, 2, {3, 4}), 16);
  // Without hidden units the mean is exact.
  std::ranges::fill(network.output, 0);
  const ScalarModel model = {5000, {}, {}, 3, 4};
  const PolicyPtr policy = network.Policy();
  for (int trial = 0; trial < 200; ++trial) {
    const std::vector reels = {Between(random, 0, 5000), Between(random, 0, 1000)};
    const int job = Between(random, 1, 1200);
    std::vector<double> scores(2);
    policy->Score({reels, job}, scores);
    const auto value = [&](int left) { return network.Value({reels[0], left}); };
    ASSERT_NEAR(scores[1],
                model.C(reels[1], job) + model.MeanAfter(reels[1], job, value) - value(reels[1]),
                1e-3);
  }
}

TEST(Queue, IsWorthWhatASeparateImplementationFound) {
  const PolicyPtr case2 = Hosted("exact", PaperInstance(2, 3));
  EXPECT_NEAR(WasteOf(*case2, 1, 30'000), 0.39, 0.03);
  EXPECT_NEAR(WasteOf(*case2, 2, 30'000), 0.34, 0.03);
  const PolicyPtr case3 = Hosted("exact", PaperInstance(3, 2));
  for (const auto& [queue, waste] : {std::pair{0, 10.68}, {1, 10.48}, {2, 10.25}, {4, 9.95}})
    EXPECT_NEAR(WasteOf(*case3, queue, 20'000), waste, 0.05);
}

TEST(Queue, ALongerOneIsNeverWorseWithExactValues) {
  std::mt19937 random(5);
  for (int trial = 0; trial < 8; ++trial) {
    const PolicyPtr exact = Hosted("exact", RandomInstance(random, 80, 5, 2, ShopOf(trial)));
    double shorter = WasteOf(*exact, 0, 3000);
    for (int queue = 1; queue <= 3; ++queue) {
      const double longer = WasteOf(*exact, queue, 3000);
      EXPECT_LE(longer, 1.01 * shorter + 0.005) << trial << " " << queue;
      shorter = longer;
    }
  }
}

TEST(Queue, SaysHowLongItMayBe) {
  EXPECT_TRUE(IsOk(CheckQueue(5, 8)));
  EXPECT_TRUE(Fails(CheckQueue(16, 5), "at most 4 jobs"));
  EXPECT_TRUE(Fails(CheckQueue(2, 9), "from 0 to 8"));
}

TEST(Auto, PicksTheBestOfWhatIsQuick) {
  EXPECT_EQ(Hosted("auto", PaperInstance(1, 3))->name(), "exact");
  EXPECT_EQ(Hosted("auto", PaperInstance(3, 8))->name(), "pair-index");
  EXPECT_EQ(Hosted("auto", PaperInstance(4, 5))->name(), "index");
  // The index wastes 6.9 g here, and best-fit 6.2.
  const std::vector chances = {16 / 94.0, 21 / 94.0, 18 / 94.0, 28 / 94.0, 11 / 94.0};
  EXPECT_EQ(Hosted("auto", MakeInstance(1000, {47, 123, 172, 239, 306}, chances, 3, {2}))->name(),
            "best-fit");
}

// The other tests hold each SIMD target against a model on the same machine. This one holds every
// machine against x86-64, through streams, the bias, the solver, the kernels and the labels.
TEST(Portability, EveryMachineGivesTheSameBits) {
  uint64_t hash = 0;
  const auto mix = [&hash](uint64_t bits) { hash = (hash ^ bits) * 0x100000001b3; };
  for (const ShopModel& shop : {ShopModel{}, {3, 2, 0.25}}) {
    const InstancePtr instance =
        MakeInstance(300, {31, 47, 88, 120}, {0.125, 0.375, 0.25, 0.25}, 3, shop);
    // The standard library's distributions differ between implementations.
    Stream stream = Stream::For({1}, 0);
    const auto floats = [&](size_t count) {
      std::vector<float> values(count);
      for (float& value : values) value = static_cast<float>(stream.Below(2001) - 1000) / 512;
      return values;
    };
    const size_t rows = NetworkRows(*instance);
    const std::array weights = {floats(rows), floats(rows * 48), floats(48), floats(48)};
    const PolicyPtr network =
        AfterstatePolicy::Create(instance, {weights[0], weights[1], weights[2], weights[3]})
            .value();
    for (const PolicyPtr& policy : {Hosted("random", instance), Hosted("index", instance),
                                    Hosted("pair-index", instance), network}) {
      std::vector<int64_t> waste(16);
      ASSERT_TRUE(IsOk(Evaluate(*policy, {{1}, 0, 10, 500}, waste, {})));
      for (int64_t grams : waste) mix(grams);
      std::vector<uint8_t> labels(32);
      std::vector<float> values(96);
      std::vector<float> rollouts(96);
      std::vector<float> features(320);
      ASSERT_TRUE(IsOk(Label(*policy, {.warmup = 20, .rollout = {5, 16, true, true}},
                             {labels, labels, values, rollouts, {}, {}, {}, features}, {})));
      for (float value : values) mix(std::bit_cast<uint32_t>(value));
    }
  }
  EXPECT_EQ(hash, 8148021291630863633U);
}

}  // namespace
}  // namespace reelgym::testing
