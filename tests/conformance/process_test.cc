// Environments, evaluation and the solver are one process, under every combination of rules.
#include "server/sim/evaluate.h"
#include "server/sim/queue.h"
#include "server/sim/step_kernel.h"
#include "server/sim/vector_env.h"
#include "server/solve/value_iteration.h"
#include "tests/support/brute_force.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

class Process : public ::testing::TestWithParam<int> {
 protected:
  InstancePtr SomeInstance(int max_capacity, int max_weights, int reels) {
    return RandomInstance(random_, max_capacity, max_weights, reels, ShopOf(GetParam()));
  }

  std::mt19937 random_{static_cast<unsigned>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Rules, Process, ::testing::Range(0, kRuleCombinations));

// Plays best-fit in environments, in an evaluation, and in the plain model on scalar draws.
void ExpectOneProcess(const InstancePtr& instance) {
  constexpr size_t kEnvs = 21;
  constexpr int kSteps = 150;
  const ScalarModel model = RulesOf(instance->problem);
  const size_t count = instance->problem.reels();
  const auto stream_of = [](size_t env) { return Stream::For({7}, env); };
  VectorEnv env({instance->problem}, {.num_envs = kEnvs, .early_reward = true});
  ASSERT_TRUE(IsOk(env.Reset({.stream = stream_of})));
  std::vector<Stream> streams;
  std::vector<int> jobs;
  for (size_t i = 0; i < kEnvs; ++i)
    jobs.push_back(instance->jobs.Draw(streams.emplace_back(stream_of(i))));
  std::vector shops(kEnvs, ScalarShop(std::vector<int>(count)));
  std::vector<int64_t> booked(kEnvs);
  std::vector<uint8_t> actions(kEnvs);
  std::vector<float> rewards(kEnvs);
  std::vector<uint8_t> truncated(kEnvs);
  for (int step = 0; step < kSteps; ++step) {
    for (size_t i = 0; i < kEnvs; ++i) {
      ScalarShop& shop = shops[i];
      actions[i] =
          shop.Among(shop.Arrive(), [&](const auto& w) { return model.BestFit(w, jobs[i]); });
      const Observation seen = env.state().Seen(count)[i];
      ASSERT_EQ(ToVector(seen.reels), shop.reels);
      ASSERT_EQ(seen.job, jobs[i]);
      ASSERT_EQ(seen.busy, shop.Busy());
      const Event event = instance->jobs.DrawEvent(streams[i], jobs[i]);
      ASSERT_LE(std::abs(event.use - jobs[i]), model.D(jobs[i]));
      shop.Put(model, actions[i], jobs[i], event.use, event.new_reel, event.hold);
      ASSERT_GE(shop.reels[actions[i]], model.reserve);
      jobs[i] = instance->jobs.Draw(streams[i], jobs[i]);
    }
    ASSERT_TRUE(IsOk(env.Step(actions, {rewards, truncated})));
    for (size_t i = 0; i < kEnvs; ++i) booked[i] -= std::lround(rewards[i]);
  }
  std::vector<ChainTotals> evaluated(kEnvs);
  ASSERT_TRUE(IsOk(Evaluate(*Hosted("best-fit", instance), {{7}, 0, 0, kSteps}, evaluated, {})));
  for (size_t i = 0; i < kEnvs; ++i) {
    for (int grams : shops[i].reels) shops[i].waste += instance->levels.Unusable(grams);
    EXPECT_EQ(booked[i], shops[i].waste);
    EXPECT_EQ(evaluated[i], (ChainTotals{shops[i].waste, shops[i].waited}));
  }
}

TEST_P(Process, EveryTransitionIsThePlainModels) {
  const InstancePtr instance = SomeInstance(150, 24, 1 + GetParam() % 5);
  OnEverySimdTarget([&](const char* target) {
    SCOPED_TRACE(target);
    ExpectOneProcess(instance);
  });
}

// All that a step of many environments reads and writes.
struct Stepping {
  Stepping(const Instance& instance, std::mt19937& random)
      : reels(instance.problem.reels()),
        actions(Between(random, 120, 200)),
        blocks((actions.size() + kLanes - 1) / kLanes),
        events(instance.problem, blocks),
        rewards(actions.size()),
        holds(blocks * reels),
        busy(blocks * kLanes),
        taken(blocks * kLanes) {
    const Problem& problem = instance.problem;
    Stream stream = Stream::For({random()}, 0);
    for (size_t env = 0; env < actions.size(); ++env) {
      actions[env] = Between(random, 0, reels - 1);
      const int free = Between(random, 0, reels - 1);
      for (int n = 0; n < reels; ++n) {
        rows.push_back(Between(random, 0, problem.capacity()));
        if (!problem.Has(kBusy) || n == free || Between(random, 0, 3) == 0) continue;
        holds[env / kLanes * reels + n][env % kLanes] = Between(random, 1, 6);
        busy[env] |= Only(n);
      }
      rows.push_back(Between(random, 1, problem.HeaviestJob()));
      events.Set(env / kLanes, env % kLanes, instance.jobs.DrawEvent(stream, rows.back()));
      next_jobs.push_back(instance.jobs.Draw(stream));
    }
    copy.resize(rows.size());
  }

  StepArrays Arrays(bool in_place) {
    return {actions,
            events.Rows(blocks),
            next_jobs.data(),
            rows.data(),
            (in_place ? rows : copy).data(),
            rewards.data(),
            holds.data(),
            busy.data(),
            taken.data()};
  }

  int reels;
  std::vector<uint8_t> actions;
  size_t blocks;
  EventBuffer events;
  std::vector<int32_t> next_jobs;
  std::vector<int32_t> rows;
  std::vector<int32_t> copy;
  std::vector<float> rewards;
  std::vector<Lanes<int32_t>> holds;
  std::vector<ReelSet> busy;
  std::vector<uint8_t> taken;
};

TEST_P(Process, TheFastStepIsThePlainOne) {
  for (int reels : {1, 2, 3, 4, 7, 9, kMaxReels}) {
    const InstancePtr instance = SomeInstance(40, 4, reels);
    const Stepping start(*instance, random_);
    const Levels* early = reels == 4 ? &instance->levels : nullptr;
    Stepping expected = start;
    TakeJobsPlainly(instance->problem, early, expected.Arrays(reels == 2));
    const size_t envs = start.actions.size();
    std::vector<int32_t> expected_flagged;
    for (size_t env = 0; env < envs; ++env) {
      for (int n = 0; n <= reels; ++n)
        expected_flagged.push_back(expected.rows[env * (reels + 1) + n]);
      for (int n = 0; n < reels; ++n)
        expected_flagged.push_back(Has(expected.busy[env], n) ? 1 : 0);
      int reel = start.actions[env];
      while (Has(start.busy[env], reel)) reel = (reel + 1) % reels;
      ASSERT_EQ(expected.taken[env], instance->problem.Has(kBusy) ? reel : 0);
    }
    OnEverySimdTarget([&](const char* target) {
      SCOPED_TRACE(absl::StrCat(target, " with ", reels, " reels"));
      Stepping got = start;
      TakeJobs(instance->problem, early, got.Arrays(reels == 2));
      EXPECT_EQ(got.rows, expected.rows);
      EXPECT_EQ(got.copy, expected.copy);
      EXPECT_EQ(got.rewards, expected.rewards);
      EXPECT_EQ(got.taken, expected.taken);
      EXPECT_EQ(got.busy, expected.busy);
      EXPECT_TRUE(got.holds == expected.holds);
      std::vector<int32_t> flagged(expected_flagged.size());
      WriteRowsWithFlags(got.rows.data(), std::span(got.busy).first(envs), reels, flagged.data());
      EXPECT_EQ(flagged, expected_flagged);
    });
  }
}

TEST_P(Process, AutoresetModesGiveTheSameJobs) {
  const InstancePtr instance = SomeInstance(5000, 12, 2);
  const auto run = [&](Autoreset mode, int steps) {
    VectorEnv env({instance->problem}, {.max_episode_steps = 3, .autoreset = mode});
    EXPECT_TRUE(IsOk(env.Reset({.stream = [](size_t) { return Stream::For({1}, 0); }})));
    std::vector<float> reward(1);
    std::vector<uint8_t> truncated(1);
    for (int i = 0; i < steps; ++i) EXPECT_TRUE(IsOk(env.Step({{0}}, {reward, truncated})));
    return std::pair(env.state().grams, env.Holds());
  };
  for (int episodes = 1; episodes < 9; ++episodes)
    EXPECT_EQ(run(Autoreset::kSameStep, 3 * episodes + 2),
              run(Autoreset::kNextStep, 4 * episodes + 2));
}

TEST_P(Process, TheFastSweepsAreTheGeneralOne) {
  for (int reels : {2, 3}) {
    const InstancePtr instance = SomeInstance(40, 3, reels);
    const std::vector<float> some =
        RandomFloats(random_, std::llround(SolverCost(*instance, reels).states), 50);
    const auto sweep = [&](auto sweeper) {
      const std::vector<double> before(some.begin(), some.end());
      std::vector<double> after(before.size());
      sweeper.Sweep(Sweeper::Order::kJacobi, 1.5, before, after, {});
      return after;
    };
    const auto is_general =
        ::testing::Pointwise(::testing::DoubleNear(1e-9), sweep(GeneralSweeper(*instance, reels)));
    if (instance->problem.HasOnly(Sweeper::kRules)) {
      EXPECT_THAT(sweep(Sweeper(*instance, reels)), is_general);
    }
    if (instance->problem.HasOnly(LineSweeper::kRules)) {
      EXPECT_THAT(sweep(LineSweeper(*instance, reels)), is_general);
    }
  }
}

TEST_P(Process, TheSolverAndItsPolicyAgreeWithBruteForce) {
  for (int reels = 1; reels <= ((GetParam() & kBusy) != 0 ? 3 : 4); ++reels) {
    SCOPED_TRACE(reels);
    const InstancePtr instance = SomeInstance(std::array{40, 24, 11, 7}[reels - 1], 3, reels);
    const ScalarModel model = RulesOf(instance->problem);
    const double optimum = BruteForce(model, reels).Solve(BruteForce::Least).gain;
    const Bracket bracket = BracketOptimum(*instance, {}, [](const Bracket&) {}, {}).value();
    EXPECT_TRUE(bracket.exact);
    EXPECT_LE(bracket.pattern_bound, optimum + 1e-7);
    EXPECT_LE(bracket.lower, optimum + 1e-7);
    EXPECT_GE(bracket.upper, optimum - 1e-7);
    EXPECT_NEAR(WasteOf(*Hosted("exact", instance), 0, 8000), optimum, 0.01 + 0.01 * optimum);
    // Whatever is claimed with less memory must hold too.
    for (double bytes = SolverCost(*instance, reels).bytes - 1; bytes > 100; bytes /= 3) {
      const Bracket loose =
          BracketOptimum(*instance, {.max_bytes = bytes}, [](const Bracket&) {}, {}).value();
      EXPECT_LE(loose.lower, optimum + 1e-7);
      EXPECT_GE(loose.upper, optimum - 1e-7);
    }
  }
}

TEST_P(Process, ALongerQueueIsNeverWorseWithExactValues) {
  const PolicyPtr exact = Hosted("exact", SomeInstance(80, 5, 2));
  double shorter = WasteOf(*exact, 0, 3000);
  for (int queue = 1; queue <= 3; ++queue) {
    const double longer = WasteOf(*exact, queue, 3000);
    EXPECT_LE(longer, 1.01 * shorter + 0.005) << queue;
    shorter = longer;
  }
}

}  // namespace
}  // namespace reelgym::testing
