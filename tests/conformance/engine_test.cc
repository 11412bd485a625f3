// Every engine, for every policy under every combination of rules, and on every SIMD target. Its
// results must be those of `plain`, bit for bit. Work that it does not take is "not supported".
#include <set>

#include "server/engine/vector_env.h"
#include "tests/conformance/engines.h"
#include "tests/conformance/policies.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

class EngineConformance : public ::testing::TestWithParam<std::tuple<const Engine*, int>> {
 protected:
  void TearDown() override {
    if (!refusals_.empty())
      GTEST_SKIP() << "not supported: " << ::testing::PrintToString(refusals_);
  }

  bool Takes(const Work& work) {
    const absl::Status status = engine_.Takes(work);
    EXPECT_TRUE(status.ok() || absl::IsUnimplemented(status)) << status;
    if (!status.ok()) refusals_.emplace(status.message());
    return status.ok();
  }

  // `ask(engine)` makes a request and returns all of its results.
  void ExpectAsPlain(const Work& work, const auto& ask) {
    if (!Takes(work)) return;
    const auto expected = ask(&PlainEngine());
    OnEveryTargetOf(engine_,
                    [&](const char* target) { EXPECT_TRUE(ask(&engine_) == expected) << target; });
  }

  InstancePtr SomeInstance(int max_capacity, int max_weights, int reels) {
    return RandomInstance(random_, max_capacity, max_weights, reels, ShopOf(rules_));
  }

  // One of every kind, and those that need no solving for any number of reels too.
  void ForEachPolicy(const std::function<void(const Policy&)>& test) {
    std::vector<PolicyPtr> policies = EveryPolicy(rules_);
    for (int reels : {1, 2, 3, 4, 7, kMaxReels}) {
      const InstancePtr instance =
          rules_ == 0 && reels <= 4 ? PaperInstance(reels, reels + 1) : SomeInstance(200, 4, reels);
      for (const char* name : {"first-fit", "best-fit", "index"})
        policies.push_back(Hosted(name, instance));
      if (reels < 7) continue;
      for (const auto& network : Networks(instance, rules_ + reels, random_))
        policies.push_back(network);
    }
    for (int number = 0; const PolicyPtr& policy : policies) {
      SCOPED_TRACE(absl::StrCat("policy ", number++, " ", std::string(policy->name())));
      test(*policy);
    }
  }

  const Engine& engine_ = *std::get<0>(GetParam());
  const int rules_ = std::get<1>(GetParam());
  std::mt19937 random_{static_cast<unsigned>(rules_)};

 private:
  std::set<std::string> refusals_;
};

// The tests that need no other engine to compare with, and so hold `plain` too.
class AnyEngine : public EngineConformance {};

auto WithAllRules(bool with_plain) {
  std::vector<const Engine*> engines = AllEngines();
  if (!with_plain) engines.pop_back();
  return ::testing::Combine(::testing::ValuesIn(engines), ::testing::Range(0, kRuleCombinations));
}

std::string EngineAndRules(const ::testing::TestParamInfo<EngineConformance::ParamType>& info) {
  return absl::StrCat(std::string(std::get<0>(info.param)->name()), "_", std::get<1>(info.param));
}

INSTANTIATE_TEST_SUITE_P(Engines, AnyEngine, WithAllRules(true), EngineAndRules);
INSTANTIATE_TEST_SUITE_P(Engines, EngineConformance, WithAllRules(false), EngineAndRules);

TEST(EngineFor, GivesWorkToTheFastestEngineThatTakesIt) {
  const PolicyPtr policy = Hosted("index", PaperInstance(1, 2));
  EXPECT_EQ(Engines().back(), &PlainEngine());
  EXPECT_EQ(EngineFor(Work(*policy)).name(), "simd");
  EXPECT_EQ(EngineFor(Work(kRuleCombinations - 1)).name(), "simd");
  EXPECT_EQ(EngineFor(Work(*policy, 1)).name(), "plain");
  EXPECT_EQ(EngineFor(Work(Rules{1} << 31)).name(), "plain");
  EXPECT_TRUE(
      Fails(SimdEngine().Takes(Work(*policy, 1)), "queue", absl::StatusCode::kUnimplemented));
}

TEST(Cuda, TakesTheBaselinesAndTheAfterstateNetworkAndNamesTheRest) {
  std::mt19937 random(1);
  const InstancePtr instance = PaperInstance(2, 2);
  const auto network = RandomNetwork(random, instance, 8).Policy();
  for (const PolicyPtr& policy : {Hosted("random", instance), Hosted("index", instance),
                                  PolicyPtr(network), MakeLookAhead(network).value()})
    EXPECT_TRUE(IsOk(CudaEngine().Takes(Work(*policy))));
  constexpr auto kCode = absl::StatusCode::kUnimplemented;
  EXPECT_TRUE(Fails(CudaEngine().Takes(Work(*Hosted("exact", instance))), "policy exact", kCode));
  EXPECT_TRUE(Fails(CudaEngine().Takes(Work(*network, 1)), "queue", kCode));
  EXPECT_TRUE(IsOk(cuda::CheckSteps(CudaEngine())));
  EXPECT_TRUE(IsOk(cuda::CheckRollouts(CudaEngine())));
}

// Plays best-fit in environments, in an evaluation, and in the independent model on scalar draws.
void ExpectOneProcess(const Engine& engine, const InstancePtr& instance) {
  constexpr size_t kEnvs = 21;
  constexpr int kSteps = 150;
  const ScalarModel model = RulesOf(instance->problem);
  const size_t count = instance->problem.reels();
  const auto stream_of = [](size_t env) { return Stream::For({7}, env); };
  VectorEnv env({instance->problem}, {.num_envs = kEnvs, .early_reward = true}, &engine);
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
      const Observation seen = env.state().Seen(env.shape())[i];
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
  const std::vector<ChainTotals> evaluated =
      Evaluated(*Hosted("best-fit", instance), {{7}, 0, 0, kSteps}, kEnvs, &engine);
  for (size_t i = 0; i < kEnvs; ++i) {
    for (int grams : shops[i].reels) shops[i].waste += instance->levels.Unusable(grams);
    EXPECT_EQ(booked[i], shops[i].waste);
    EXPECT_EQ(evaluated[i], (ChainTotals{shops[i].waste, shops[i].waited}));
  }
}

TEST_P(AnyEngine, EveryTransitionIsTheModels) {
  const InstancePtr instance = SomeInstance(150, 24, 1 + rules_ % 5);
  if (!Takes(Work(instance->problem.rules())) || !Takes(Work(*Hosted("best-fit", instance))))
    return;
  OnEveryTargetOf(engine_, [&](const char* target) {
    SCOPED_TRACE(target);
    ExpectOneProcess(engine_, instance);
  });
}

TEST_P(AnyEngine, AutoresetModesGiveTheSameJobs) {
  const auto instance =
      std::make_shared<Instance>(SomeInstance(5000, 12, 2)->WithWindow(1 + rules_ % 3));
  if (!Takes(Work(instance->problem.rules()))) return;
  const auto run = [&](Autoreset mode, int steps) {
    VectorEnv env({instance->problem}, {.max_episode_steps = 3, .autoreset = mode}, &engine_);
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

TEST_P(AnyEngine, ARequestStopsWhenItIsCancelled) {
  const auto policy = RandomNetwork(random_, SomeInstance(50, 4, 2), 8).Policy();
  if (!Takes(Work(*policy))) return;
  const Cancellation cancelled([] { return true; });
  std::vector<ChainTotals> totals(1);
  EXPECT_TRUE(
      absl::IsCancelled(engine_.Evaluate(*policy, {.steps = int64_t{1} << 40}, totals, cancelled)));
  std::vector<int32_t> levels(size_t{kLanes} * NetworkInputs(policy->problem()));
  EXPECT_TRUE(absl::IsCancelled(engine_.Backup(*policy, {.warmup = 1 << 30}, {levels}, cancelled)));
  EXPECT_TRUE(absl::IsCancelled(engine_.Label(*policy, {.warmup = 1 << 30}, {}, cancelled)));
}

TEST_P(EngineConformance, Decides) {
  ForEachPolicy([&](const Policy& policy) {
    const Problem& problem = policy.problem();
    // Reels and jobs that the problem cannot produce, and flags although it has no busy reels.
    const RowShape shape = {static_cast<size_t>(problem.reels()),
                            problem.Has(kBusy) || random_() % 8 == 0};
    std::vector<int32_t> rows;
    for (int row = 0; row < 53; ++row) {
      for (size_t n = 0; n < shape.reels; ++n)
        rows.push_back(row < 4 ? row % 2 * problem.capacity()
                               : Between(random_, 0, problem.capacity() + 2));
      rows.push_back(row < 40 ? problem.weights()[random_() % problem.weights().size()]
                              : Between(random_, 1, problem.HeaviestJob()));
      for (size_t n = 0, free = random_() % shape.reels; n < shape.flags(); ++n)
        rows.push_back(n == free ? 0 : Between(random_, 0, 1));
    }
    ExpectAsPlain(Work(policy), [&](const Engine* engine) {
      std::vector<uint8_t> actions(53);
      EXPECT_TRUE(IsOk(engine->Decide(policy, {{rows, shape}, actions, {}, 5}, {})));
      return actions;
    });
  });
}

TEST_P(EngineConformance, Evaluates) {
  ForEachPolicy([&](const Policy& policy) {
    const Problem& problem = policy.problem();
    // Late, so that paths for the problem's own jobs run first and then have to hand over.
    std::vector<int32_t> jobs;
    for (int i = 0; i < 40; ++i)
      jobs.push_back(i < 20 ? problem.weights()[random_() % problem.weights().size()]
                            : Between(random_, 1, problem.HeaviestJob()));
    ExpectAsPlain(Work(policy), [&](const Engine* engine) {
      return std::pair(Evaluated(policy, {{3}, 5, 27, 33}, 16, engine),
                       Evaluated(policy, {.key = {4}, .replayed = jobs}, 5, engine));
    });
  });
  // More chains than a block, and more jobs than are drawn at once.
  const PolicyPtr index = Hosted("index", SomeInstance(200, 4, 3));
  const std::vector<int32_t> jobs(150, index->problem().weights()[0]);
  ExpectAsPlain(Work(*index), [&](const Engine* engine) {
    return std::pair(Evaluated(*index, {{3}, 5, 130, 300}, 37, engine),
                     Evaluated(*index, {.replayed = jobs}, 17, engine));
  });
}

TEST_P(EngineConformance, Labels) {
  ForEachPolicy([&](const Policy& policy) {
    const bool with_features = random_() % 2 == 0;
    const LabelOptions options = {
        .seed = random_(),
        .generation = 1,
        .chunk = 2,
        .warmup = 5,
        .rollout = {Between(random_, 0, 3), Between(random_, 1, 20), random_() % 4 != 0},
        .candidates = policy.problem().reels() > 4 ? 2 : 0};
    ExpectAsPlain(Work::OfLabels(policy), [&](const Engine* engine) {
      return Labelled(policy, options, 3, with_features, engine);
    });
  });
  // Several samples from each chain.
  const PolicyPtr random = Hosted("random", SomeInstance(200, 4, 5));
  ExpectAsPlain(Work(*random), [&](const Engine* engine) {
    return std::pair(Labelled(*random, {.warmup = 9, .rollout = {2, 16}}, 37, false, engine),
                     Labelled(*random, {.warmup = 9, .chains = 48}, 70, false, engine));
  });
}

TEST_P(EngineConformance, BacksUp) {
  for (int reels : {1, 5, kMaxReels}) {
    const InstancePtr instance = SomeInstance(200, 4, reels);
    const NetworkRows rows = RowsOf(*instance);
    const int inputs = NetworkInputs(instance->problem);
    std::vector<int32_t> start;
    for (int i = 0; i < (reels == 5 ? 2 : 1) * kLanes * inputs; ++i)
      start.push_back(
          Between(random_, 0, (i % inputs < reels ? rows.of_reels() : rows.size()) - 1));
    for (int number = 0; const auto& network : Networks(instance, rules_ + reels, random_)) {
      SCOPED_TRACE(absl::StrCat("network ", number, " with ", reels, " reels"));
      const BackupOptions options = {.seed = random_(),
                                     .generation = 1,
                                     .chunk = 2,
                                     .warmup = number,
                                     .exploration = 0.3,
                                     .max_jobs = number == 1 ? 2 : 0,
                                     .further_jobs = reels == 5 ? 2 - number : 0};
      ++number;
      ExpectAsPlain(Work(*network), [&](const Engine* engine) {
        return BackedUp(*network, options, start, 2, engine);
      });
    }
  }
}

// All that some steps write, and the state after each. Episodes end at different times.
auto TraceOfSteps(const Engine* engine, const std::vector<Problem>& problems, unsigned seed) {
  std::mt19937 random(seed);
  const size_t size = Between(random, 0, 5) == 0 ? 3 : Between(random, 120, 200);
  const Problem& first = problems[0];
  const size_t reels = first.reels();
  VectorEnv env(problems,
                {static_cast<int>(size), 5,
                 seed % 2 == 0 ? Autoreset::kNextStep : Autoreset::kSameStep, seed % 3 == 0},
                engine);
  const auto some = [&]<typename T>(T most, size_t count) {
    std::vector<T> values(count);
    for (T& value : values) value = random() % (most + 1);
    return values;
  };
  EXPECT_TRUE(IsOk(env.Reset({.stream = [&](size_t i) { return Stream::For({seed}, i); },
                              .reels = some(first.capacity() / 2, size * reels)})));
  std::vector<int32_t> trace;
  const auto record = [&](const auto& values) {
    trace.insert(trace.end(), values.begin(), values.end());
  };
  for (int step = 0; step < 12; ++step) {
    if (step == 6) {
      EXPECT_TRUE(IsOk(env.Reset({.mask = some(uint8_t{1}, size), .jobs = std::vector{2, 1, 3}})));
    }
    if (step % 3 == 0) env.DrawAhead();
    std::vector<float> rewards(size, 9);
    std::vector<uint8_t> truncated(size, 9);
    std::vector<int32_t> grams(step % 4 == 0 ? 0 : size * env.shape().size(), 9);
    std::vector<uint8_t> redirected(first.Has(kBusy | kWindow) ? size : 0, 9);
    const std::vector<uint8_t> actions = some(static_cast<uint8_t>(first.actions() - 1), size);
    EXPECT_TRUE(IsOk(env.Step(actions, {rewards, truncated, grams, redirected})));
    EXPECT_TRUE(grams.empty() || grams == env.state().grams);
    for (const auto& values : {truncated, redirected}) record(values);
    for (const auto& values : {env.state().grams, env.finished().grams, env.Holds()})
      record(values);
    record(rewards);
    record(std::span(env.state().busy).first(first.Has(kBusy) ? size : 0));
  }
  for (const Stream& stream : env.state().streams) record(stream.state);
  return trace;
}

TEST_P(EngineConformance, Steps) {
  for (int number = 0; int reels : {1, 2, 3, 3, 4, 7, 9, kMaxReels, 1, 3, 5, kMaxReels}) {
    const int window = ++number > 8 ? Between(random_, 2, kMaxWindow) : 1;
    const Problem problem = SomeInstance(40, 4, reels)->problem.WithWindow(window);
    std::vector<Problem> problems = {problem};
    // A second one with other jobs, or with other rules too.
    const int kind = Between(random_, 0, 3);
    const ShopModel shop =
        kind == 0 ? problem.shop()
                  : ShopModel{.reserve = 1, .busy = problem.busy() / 2, .window = window};
    if (kind < 2) {
      problems.push_back(Problem::Create(problem.capacity() + kind, std::vector{3, 5},
                                         std::vector{0.5, 0.5}, reels, shop)
                             .value());
    }
    const unsigned seed = random_();
    SCOPED_TRACE(absl::StrCat(reels, " reels, kind ", kind));
    ExpectAsPlain(Work(problem.rules() | problems.back().rules()),
                  [&](const Engine* engine) { return TraceOfSteps(engine, problems, seed); });
  }
}

}  // namespace
}  // namespace reelgym::testing
