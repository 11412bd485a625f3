// The window, with every combination of the other rules.
#include <deque>

#include "server/engine/vector_env.h"
#include "server/policy/window_search.h"
#include "server/solve/value_iteration.h"
#include "tests/conformance/engines.h"
#include "tests/conformance/policies.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

// The jobs that wait, by their numbers. It counts how often each was passed over.
struct ScalarWindow {
  struct Job {
    int number;
    int estimate;
    int passed = 0;
  };

  void Add(int estimate) { jobs.push_back({arrived++, estimate}); }
  int Choices() const { return jobs[0].passed == limit ? 1 : static_cast<int>(jobs.size()); }
  Job Take(int place) {
    const Job job = jobs[place];
    for (int i = 0; i < place; ++i) ++jobs[i].passed;
    jobs.erase(jobs.begin() + place);
    return job;
  }
  std::vector<int> Row() const {
    std::vector<int> row;
    for (const Job& job : jobs) row.push_back(job.estimate);
    for (const Job& job : jobs) row.push_back(limit < 0 ? limit : limit - job.passed);
    return row;
  }

  int limit;
  int arrived = 0;
  std::deque<Job> jobs;
};

class WindowConformance : public ::testing::TestWithParam<int> {
 protected:
  InstancePtr SomeInstance(int max_capacity, int max_weights, int reels, int window, int passes) {
    ShopModel shop = ShopOf(GetParam());
    shop.window = window;
    shop.passes = passes;
    return RandomInstance(random_, max_capacity, max_weights, reels, shop);
  }
  InstancePtr AnyInstance() {
    return SomeInstance(150, GetParam() % 7 == 0 ? 200 : 6, Between(random_, 1, 4),
                        Between(random_, 2, kMaxWindow), Between(random_, kNoLimit, 5));
  }

  // Networks for its window, and for a narrower and a wider one.
  std::vector<std::shared_ptr<const AfterstatePolicy>> SomeNetworks(const InstancePtr& instance) {
    std::vector networks = {
        RandomNetwork(random_, instance, std::array{32, 64, 80}[GetParam() % 3]).Policy()};
    for (int window : {2, kMaxWindow}) {
      const RandomNetwork other(random_, std::make_shared<Instance>(instance->WithWindow(window)),
                                32);
      networks.push_back(
          AfterstatePolicy::Create(instance, other.Weights(), other.instance).value());
    }
    return networks;
  }

  // Plays environments beside the model, whose agent is `choose`. Gives the waste of each, booked
  // early.
  std::vector<int64_t> PlayBesideModel(const InstancePtr& instance, int steps, const auto& choose) {
    constexpr size_t kEnvs = 3;
    const Problem& problem = instance->problem;
    const ScalarModel model = RulesOf(problem);
    const int reels = problem.reels();
    const auto stream_of = [](size_t env) { return Stream::For({7}, env); };
    VectorEnv env({problem}, {.num_envs = kEnvs, .early_reward = true});
    EXPECT_TRUE(IsOk(env.Reset({.stream = stream_of})));
    std::vector<Stream> streams;
    std::vector windows(kEnvs, ScalarWindow{problem.passes()});
    std::vector shops(kEnvs, ScalarShop(std::vector<int>(reels)));
    for (size_t i = 0; i < kEnvs; ++i) {
      windows[i].Add(instance->jobs.Draw(streams.emplace_back(stream_of(i))));
      while (windows[i].arrived < problem.window()) {
        instance->jobs.DrawEvent(streams[i], 1);
        windows[i].Add(instance->jobs.Draw(streams[i], windows[i].jobs.back().estimate));
      }
    }
    std::vector<int64_t> booked(kEnvs);
    std::vector<float> rewards(kEnvs);
    std::vector<uint8_t> actions(kEnvs), truncated(kEnvs), redirected(kEnvs), expected(kEnvs);
    for (int step = 0; step < steps && !HasFailure(); ++step) {
      for (size_t i = 0; i < kEnvs; ++i) {
        const std::vector<int> free = shops[i].Arrive();
        const Observation seen = env.state().Seen(env.shape())[i];
        EXPECT_EQ(ToVector(seen.reels), shops[i].reels);
        EXPECT_EQ(std::vector(seen.waiting.data(), seen.waiting.data() + 2 * problem.window()),
                  windows[i].Row());
        EXPECT_EQ(seen.busy, shops[i].Busy());
        actions[i] = choose(seen, shops[i], free, windows[i]);
        const int place = std::min(actions[i] / reels, windows[i].Choices() - 1);
        const auto onward = std::ranges::lower_bound(free, actions[i] % reels);
        const int reel = onward == free.end() ? free[0] : *onward;
        expected[i] = place * reels + reel != actions[i] ? 1 : 0;
        const int latest = windows[i].jobs.back().estimate;
        const ScalarWindow::Job job = windows[i].Take(place);
        if (problem.passes() != kNoLimit) {
          EXPECT_LE(step - job.number, problem.passes());
        }
        const Event event = instance->jobs.DrawEvent(streams[i], job.estimate);
        shops[i].Put(model, reel, job.estimate, event.use, event.new_reel, event.hold);
        windows[i].Add(instance->jobs.Draw(streams[i], latest));
      }
      EXPECT_TRUE(IsOk(env.Step(actions, {rewards, truncated, {}, redirected})));
      EXPECT_EQ(redirected, expected);
      for (size_t i = 0; i < kEnvs; ++i) booked[i] -= std::lround(rewards[i]);
    }
    for (size_t i = 0; i < kEnvs; ++i) {
      for (int grams : shops[i].reels) shops[i].waste += instance->levels.Unusable(grams);
      EXPECT_EQ(booked[i], shops[i].waste);
    }
    return booked;
  }

  static std::vector<int64_t> WastesOf(const Policy& policy, int steps) {
    std::vector<int64_t> wastes;
    for (const ChainTotals& chain : Evaluated(policy, {{7}, 0, 0, steps}, 3))
      wastes.push_back(chain.waste);
    return wastes;
  }

  std::mt19937 random_{static_cast<unsigned>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Rules, WindowConformance, ::testing::Range(0, kRuleCombinations));

TEST_P(WindowConformance, NoAgentStartsAJobLaterThanItsPassesAllow) {
  for (int trial = 0; trial < 4; ++trial) {
    const InstancePtr instance = AnyInstance();
    const int last = instance->problem.actions() - 1;
    PlayBesideModel(instance, 200,
                    [&](const auto&...) { return trial == 0 ? last : Between(random_, 0, last); });
  }
}

TEST_P(WindowConformance, TheBaselinesAreThoseOfTheModel) {
  const InstancePtr instance = AnyInstance();
  const ScalarModel model = RulesOf(instance->problem);
  for (const bool is_best : {true, false}) {
    const auto rule = [&](const Observation&, const ScalarShop& shop, const std::vector<int>& free,
                          const ScalarWindow& window) {
      // What it leaves, the job and the reel, of each pair that fits.
      std::vector<std::array<int, 3>> pairs;
      for (int place = 0; place < window.Choices(); ++place) {
        const int job = window.jobs[place].estimate;
        for (int n : free) {
          if (model.Fits(shop.reels[n], job))
            pairs.push_back({is_best ? shop.reels[n] - job : 0, place, n});
        }
      }
      if (pairs.empty()) return std::ranges::min(free, {}, [&](int n) { return shop.reels[n]; });
      return std::ranges::min(pairs)[1] * instance->problem.reels() + std::ranges::min(pairs)[2];
    };
    EXPECT_EQ(PlayBesideModel(instance, 200, rule),
              WastesOf(*Hosted(is_best ? "best-fit" : "first-fit", instance), 200));
  }
}

TEST_P(WindowConformance, EveryPolicyTakesAnAllowedActionWithItsLeastScore) {
  const InstancePtr instance = SomeInstance(16, 2, 2, 2 + GetParam() % 2, GetParam() % 4 - 1);
  const Problem& problem = instance->problem;
  std::vector<PolicyPtr> policies;
  for (const HostedPolicy& hosted : HostedPolicies())
    policies.push_back(Hosted(hosted.name, instance));
  for (const auto& network : SomeNetworks(instance))
    policies.insert(policies.end(), {network, MakeLookAhead(network).value()});
  const RandomNetwork narrow(random_, std::make_shared<Instance>(instance->WithWindow(1)), 32);
  policies.push_back(MakeWindowSearch(
      instance, AfterstatePolicy::Create(instance, narrow.Weights(), narrow.instance).value()));
  const std::vector mlp = {FeatureCount(problem), 9, problem.actions()};
  const std::vector amlp = {FeatureCount(problem) - 2 * problem.actions() + 3, 9, 1};
  policies.push_back(
      MakeMlp(instance, {mlp, RandomPerceptrons(random_, mlp, 1)}, 0, problem.window()).value());
  policies.push_back(MakeAmlp(instance, {amlp, RandomPerceptrons(random_, amlp, problem.actions())},
                              0, problem.window())
                         .value());
  for (const PolicyPtr& policy : policies) {
    Stream noise = Stream::For({1}, 0);
    const auto wastes = PlayBesideModel(
        instance, 60,
        [&](const Observation& seen, const auto&, const std::vector<int>& free,
            const ScalarWindow& window) {
          const int action = policy->Choose(seen, noise);
          EXPECT_LT(action / 2, window.Choices());
          EXPECT_THAT(free, ::testing::Contains(action % 2));
          std::vector<double> scores(problem.actions());
          policy->Score(seen, scores);
          for (int other = 0; other < problem.actions(); ++other)
            EXPECT_TRUE(!seen.Allows(other) || scores[action] <= scores[other] + 1e-6);
          // It also answers for fewer jobs.
          Observation fewer = seen;
          fewer.waiting = seen.waiting.first(seen.waiting.size() - 1);
          fewer.passes = seen.passes.first(fewer.waiting.size());
          EXPECT_TRUE(fewer.Allows(policy->Choose(fewer, noise)));
          return action;
        });
    EXPECT_TRUE(policy->is_random() || wastes == WastesOf(*policy, 60)) << policy->name();
  }
}

TEST_P(WindowConformance, ANetworksScoresAreThoseOfItsFormula) {
  ShopModel shop = {.repeat = ShopOf(GetParam()).repeat,
                    .busy = ShopOf(GetParam()).busy,
                    .window = 2 + GetParam() % 7,
                    .passes = GetParam() % 5 - 1};
  const InstancePtr instance = RandomInstance(random_, 150, 5, 3, shop);
  const Problem& problem = instance->problem;
  const RandomNetwork network(random_, instance, 24);
  const auto policy = network.Policy();
  const auto number = [&](int job) {
    return static_cast<int>(std::ranges::find(problem.weights(), job) - problem.weights().begin());
  };
  const int per_job = std::max(0, problem.passes()) + 1;
  const int first_row =
      static_cast<int>(network.level_values.size() - problem.weights().size() * per_job);
  PlayBesideModel(instance, 30,
                  [&](const Observation& seen, const ScalarShop& now, const std::vector<int>& free,
                      const ScalarWindow& window) {
                    std::vector<double> scores(problem.actions());
                    policy->Score(seen, scores);
                    std::optional<double> offset;
                    for (int place = 0; place < window.Choices(); ++place) {
                      ScalarWindow rest = window;
                      const int job = rest.Take(place).estimate;
                      if (std::ranges::find(seen.waiting, job) - seen.waiting.begin() < place)
                        continue;
                      std::vector<int> rows;
                      for (const auto& one : rest.jobs)
                        rows.push_back(first_row + number(one.estimate) * per_job +
                                       std::max(0, problem.passes() - one.passed));
                      for (int n : free) {
                        ScalarShop after = now;
                        after.waste = 0;
                        after.Put(RulesOf(problem), n, job, job, problem.capacity(),
                                  problem.Has(kBusy) ? 1 : 0);
                        const double score =
                            after.waste +
                            network.Value(after.reels,
                                          problem.Has(kRepeats) ? number(seen.waiting.back()) : -1,
                                          after.Busy(), rows);
                        offset = offset.value_or(scores[place * 3 + n] - score);
                        EXPECT_NEAR(scores[place * 3 + n], score + *offset, 0.1);
                      }
                    }
                    return Between(random_, 0, problem.actions() - 1);
                  });
}

TEST_P(WindowConformance, EveryEngineGivesWhatPlainDoes) {
  const InstancePtr instance = AnyInstance();
  const std::vector<int32_t> jobs(11, instance->problem.weights()[0]);
  const std::vector<int32_t> start(size_t{kLanes} * NetworkInputs(instance->problem));
  for (const auto& network : SomeNetworks(instance)) {
    const PolicyPtr ahead = MakeLookAhead(network).value_or(network);
    const auto ask = [&](const Engine* engine) {
      const BackupOptions backups = {.seed = 2,
                                     .warmup = 5,
                                     .exploration = 0.3,
                                     .max_jobs = 3,
                                     .further_jobs = GetParam() % 2};
      const BackedUp first(*network, backups, start, 1, engine);
      return std::tuple(Evaluated(*network, {{3}, 5, 7, 20}, 4, engine),
                        Evaluated(*ahead, {{3}, 5, 0, 4}, 1, engine),
                        Evaluated(*network, {.replayed = jobs}, 2, engine),
                        Labelled(*network, {.warmup = 5, .rollout = {2, 1, true}, .candidates = 2},
                                 3, GetParam() % 2 == 0, engine),
                        BackedUp(*network, backups, first.chain_levels, 1, engine));
    };
    const auto expected = ask(&PlainEngine());
    ASSERT_EQ(EngineFor(Work(*network)).name(), "simd");
    OnEverySimdTarget(
        [&](const char* target) { EXPECT_TRUE(ask(&SimdEngine()) == expected) << target; });
    EXPECT_TRUE(ask(&CudaEngine()) == expected);
    for (const char* name : {"random", "first-fit", "best-fit"}) {
      const PolicyPtr baseline = Hosted(name, instance);
      const auto ask_of_baseline = [&](const Engine* engine) {
        return std::pair(Evaluated(*baseline, {{3}, 5, 7, 20}, 4, engine),
                         Labelled(*baseline, {.warmup = 5, .rollout = {2, 1}, .candidates = 2}, 3,
                                  GetParam() % 2 == 1, engine));
      };
      EXPECT_TRUE(ask_of_baseline(&CudaEngine()) == ask_of_baseline(&PlainEngine())) << name;
    }
  }
}

TEST_P(WindowConformance, AWindowsNetworkLooksAheadWithoutAWindow) {
  const RandomNetwork trained(random_, SomeInstance(40, 4, 3, 3, 2), 32);
  const auto narrow = std::make_shared<Instance>(trained.instance->WithWindow(1));
  const PolicyPtr ahead =
      MakeLookAhead(AfterstatePolicy::Create(narrow, trained.Weights(), trained.instance).value())
          .value();
  const std::array reels = {0, narrow->problem.capacity() / 2, narrow->problem.capacity() - 1};
  for (const int& job : narrow->problem.weights()) {
    std::array<double, 3> alone;
    std::array<double, 3> in_window;
    ahead->Score({reels, job}, alone);
    ahead->Score({reels, job, {}, 0, {&job, 1}, std::array{0}}, in_window);
    EXPECT_EQ(alone, in_window);
  }
  const auto ask = [&](const Engine* engine) {
    return Evaluated(*ahead, {{3}, 5, 0, 20}, 2, engine);
  };
  EXPECT_TRUE(ask(&EngineFor(Work(*ahead))) == ask(&PlainEngine()));
  EXPECT_TRUE(ask(&CudaEngine()) == ask(&PlainEngine()));
}

TEST_P(WindowConformance, TheExactPolicyWastesWhatTheSolverSays) {
  const InstancePtr instance = SomeInstance(20, 3, 1 + GetParam() / 3 % 2, 2 + GetParam() / 5 % 2,
                                            std::array{2, kNoLimit, 1}[GetParam() % 3]);
  const auto solve = [](const Instance& solved, const SolveOptions& options) {
    return BracketOptimum(solved, options, [](const Bracket&) {}, {}).value();
  };
  const Bracket bracket = solve(*instance, {});
  EXPECT_TRUE(bracket.exact);
  EXPECT_LE(bracket.pattern_bound, bracket.upper + 1e-7);
  EXPECT_NEAR(WasteOf(*Hosted("exact", instance), 0, 2000), bracket.upper,
              0.015 + 0.02 * bracket.upper);
  // Without passes a policy only sees the next jobs, which is of no use with one reel.
  const Problem& problem = instance->problem;
  ShopModel in_order = problem.shop();
  in_order.passes = 0;
  const Bracket narrow = solve(instance->WithWindow(1), {});
  EXPECT_LE(bracket.lower, narrow.upper + 1e-7);
  const Bracket foreseeing =
      solve(Instance(Problem::Create(problem.capacity(), problem.weights(), problem.probabilities(),
                                     problem.reels(), in_order)
                         .value()),
            {});
  EXPECT_LE(bracket.lower, foreseeing.upper + 1e-7);
  EXPECT_LE(foreseeing.lower, narrow.upper + 1e-7);
  EXPECT_TRUE(problem.reels() > 1 || narrow.lower <= foreseeing.upper + 1e-7);
  // Whatever is claimed with less memory must hold too.
  for (double bytes = SolverCost(*instance, problem.reels()).bytes - 1; bytes > 100; bytes /= 4) {
    const Bracket loose = solve(*instance, {.max_bytes = bytes});
    EXPECT_LE(loose.lower, bracket.upper + 1e-7);
    EXPECT_GE(loose.upper, bracket.lower - 1e-7);
  }
}

}  // namespace
}  // namespace reelgym::testing
