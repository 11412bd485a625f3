#include <hwy/targets.h>

#include "server/policy/decision_cache.h"
#include "server/policy/look_ahead.h"
#include "server/policy/paper_networks.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

using Chooser = std::function<int(const std::vector<int>& reels, int job)>;

// Rolls arbitrary reels and jobs, some of which the problem cannot produce, on every SIMD target.
// Each chain must end as it does under the plain equations with `choose`.
void ExpectRollFollows(const Policy& policy, const Chooser& choose, std::mt19937& random) {
  const Problem& problem = policy.problem();
  const ScalarModel model = RulesOf(problem);
  Block start;
  JobBuffer jobs(problem, 80);
  Block expected;
  for (int lane = 0; lane < kLanes; ++lane) {
    std::vector<int> reels(problem.reels());
    for (int& grams : reels)
      grams = lane < 4 ? (lane % 2) * problem.capacity() : Between(random, 0, problem.capacity());
    start.SetChain(lane, reels);
    for (size_t step = 0; step < jobs.size(); ++step) {
      // Late, so that paths for the problem's own jobs run first and then have to hand over.
      const int job = lane >= 12 && step >= 50
                          ? Between(random, 1, problem.HeaviestJob())
                          : problem.weights()[random() % problem.weights().size()];
      const int action = choose(reels, job);
      const int use = job + Between(random, -model.D(job), model.D(job));
      jobs.Set(step, lane, problem.JobOf(job), use);
      expected.last_job[lane] = job;
      expected.actions[lane] = action;
      expected.waste[lane] += model.C(reels[action], job);
      reels[action] = model.E(reels[action], job, use);
      ASSERT_GE(reels[action], model.reserve);
    }
    expected.SetChain(lane, reels);
  }
  const PerChain<double> values = policy.Values(expected);
  for (int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    Block block = start;
    policy.Roll(block, jobs.Rows(33));
    policy.Roll(block, {});
    policy.RollWithSurprise(block, jobs.Rows(80).Slice(33));
    EXPECT_EQ(ToVector(block.waste), ToVector(expected.waste));
    EXPECT_EQ(ToVector(block.actions), ToVector(expected.actions));
    EXPECT_TRUE(block.reels == expected.reels);
    EXPECT_EQ(ToVector(policy.Values(block)), ToVector(values));
  }
  hwy::SetSupportedTargetsForTest(0);
}

std::vector<double> ScoresOf(const Policy& policy, const std::vector<int>& reels, int job) {
  std::vector<double> scores(reels.size());
  policy.Score({reels, job}, scores);
  return scores;
}

TEST(Baselines, CountWasteBeyondThirtyTwoBits) {
  const auto instance = std::make_shared<const Instance>(
      Problem::Create(50'000, std::vector{25'001}, std::vector{1.0}, 1).value(), Cancellation());
  Lanes<int32_t> row;
  row.fill(25'001);
  for (const PolicyPtr& policy : {Hosted("best-fit", instance), Hosted("index", instance)}) {
    Block block;
    const std::vector rows(200'001, row);
    policy->Roll(block, {rows, rows, rows});
    EXPECT_EQ(block.waste[0], int64_t{200'000} * 24'999);
  }
}

TEST(Baselines, FollowThePlainModelOnEverySimdTarget) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 48; ++trial) {
    const int reels = std::array{1, 2, 3, 5, 8, kMaxReels}[trial % 6];
    const InstancePtr instance = trial < 4
                                     ? PaperInstance(trial + 1, reels + 1)
                                     : RandomInstance(random, 200, 5, reels, ShopOf(trial / 6));
    const ScalarModel model = ModelOf(*instance);
    SCOPED_TRACE(trial);
    ExpectRollFollows(*Hosted("first-fit", instance),
                      std::bind_front(&ScalarModel::FirstFit, model), random);
    ExpectRollFollows(*Hosted("best-fit", instance), std::bind_front(&ScalarModel::BestFit, model),
                      random);
    ExpectRollFollows(
        *Hosted("index", instance), [&](const auto& w, int x) { return model.Index(w, x); },
        random);
  }
}

// What every deterministic policy must do.
TEST(Conformance, EveryPolicyTakesItsFirstLeastScore) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 12; ++trial) {
    const int reels = 1 + (trial + trial / 4) % 4;
    const InstancePtr instance =
        RandomInstance(random, trial < 4 ? 60 : 30, 3, reels, ShopOf(trial < 4 ? 0 : trial));
    const std::vector mlp = {3 * reels + 1, 21, 8, reels};
    const std::vector amlp = {reels + 4, 19, 1};
    std::vector<PolicyPtr> policies = {
        MakeMlp(instance, {mlp, RandomPerceptrons(random, mlp, 1)}, 1 << 10).value(),
        MakeAmlp(instance, {amlp, RandomPerceptrons(random, amlp, reels)}, 1 << 24).value()};
    for (const HostedPolicy& hosted : HostedPolicies()) {
      const PolicyPtr policy = Hosted(hosted.name, instance);
      if (!policy->is_random()) policies.push_back(policy);
    }
    // A network that was trained for the same jobs under other rules.
    const RandomNetwork other(
        random,
        MakeInstance(instance->problem.capacity(), instance->problem.weights(),
                     instance->problem.probabilities(), reels, {.repeat = trial % 2 * 0.5}),
        32);
    policies.push_back(AfterstatePolicy::Create(instance, other.Weights(), other.instance).value());
    policies.push_back(MakeLookAhead(RandomNetwork(random, instance, 32).Policy()).value());
    for (int width : {7, 32, 64, 80, 128, kMaxWidth})
      policies.push_back(RandomNetwork(random, instance, width).Policy());
    for (const PolicyPtr& policy : policies) {
      SCOPED_TRACE(&policy - policies.data());
      ExpectRollFollows(
          *policy, [&](const auto& w, int x) { return FirstLeast(ScoresOf(*policy, w, x)); },
          random);
    }
  }
}

TEST(RandomPolicy, TakesEachReelEqually) {
  const PolicyPtr policy = Hosted("random", PaperInstance(1, 3));
  Block block;
  block.noise = BlockStream({1}, 0).Fork();
  JobBuffer jobs(policy->problem(), 1);
  jobs.estimates()[0].fill(651);
  std::vector<double> counts(3);
  for (int step = 0; step < 1875; ++step) {
    policy->Roll(block, jobs.Rows(1));
    for (int action : block.actions) ++counts[action];
  }
  EXPECT_THAT(counts, ::testing::Each(::testing::DoubleNear(10'000, 350)));
}

TEST(Afterstate, ScoresAreTheFormulasWithinRounding) {
  std::mt19937 random(3);
  for (int reels : {2, 8, kMaxReels}) {
    const RandomNetwork network(random, PaperInstance(3, reels), 48);
    const auto policy = network.Policy();
    const Problem& problem = network.instance->problem;
    std::vector<int> grams(reels);
    for (int step = 0; step < 200; ++step) {
      const Job job = problem.jobs()[random() % 3];
      const std::vector<double> scores = ScoresOf(*policy, grams, job.estimate);
      for (int n = 0; n < reels; ++n) {
        std::vector<int> after = grams;
        after[n] = problem.Remaining(grams[n], job);
        ASSERT_NEAR(scores[n],
                    Discarded(grams[n], job) + network.Value(after) - network.Value(grams),
                    0.003 * (reels + 1));
      }
      Block block;
      block.SetChain(5, grams);
      ASSERT_NEAR(policy->Values(block)[5], network.Value(grams), 0.01 * reels);
      int& moved = grams[random() % reels];
      moved = problem.Remaining(moved, job);
    }
  }
}

TEST(LookingAhead, TakesTheBetterOfTheTwoBestByThePlainFormula) {
  std::mt19937 random(7);
  const RandomNetwork network(random, PaperInstance(3, 4), 48);
  const PolicyPtr policy = MakeLookAhead(network.Policy()).value();
  const Problem& problem = network.instance->problem;
  // Each reel's waste plus `value` afterwards.
  const auto totals = [&](const std::vector<int>& grams, Job job, const auto& value) {
    std::vector<double> all;
    for (size_t n = 0; n < grams.size(); ++n) {
      std::vector<int> after = grams;
      after[n] = problem.Remaining(grams[n], job);
      all.push_back(Discarded(grams[n], job) + value(after));
    }
    return all;
  };
  const auto value = [&](const std::vector<int>& grams) { return network.Value(grams); };
  const auto backup = [&](const std::vector<int>& grams) {
    double mean = 0;
    for (size_t j = 0; j < problem.jobs().size(); ++j)
      mean +=
          problem.probabilities()[j] * std::ranges::min(totals(grams, problem.jobs()[j], value));
    return mean;
  };
  std::vector<int> grams(4);
  int overruled = 0;
  for (int step = 0; step < 500; ++step) {
    const Job job = problem.jobs()[random() % 3];
    const std::vector<double> now = totals(grams, job, value);
    const std::vector<double> ahead = totals(grams, job, backup);
    std::vector<int> order = {0, 1, 2, 3};
    std::ranges::sort(order, {}, [&](int n) { return now[n]; });
    // Otherwise rounding, or two reels at one level, may change which are the two best.
    if (now[order[1]] - now[order[0]] > 0.1 && now[order[2]] - now[order[1]] > 0.1) {
      const int chosen = FirstLeast(ScoresOf(*policy, grams, job.estimate));
      const auto level = [&](int n) { return network.instance->levels.Of(grams[n]); };
      if (level(order[0]) != level(order[1])) {
        ASSERT_NEAR(ahead[chosen], std::min(ahead[order[0]], ahead[order[1]]), 0.05);
      }
      overruled += static_cast<int>(chosen != order[0]);
    }
    int& moved = grams[random() % 4];
    moved = problem.Remaining(moved, job);
  }
  EXPECT_GT(overruled, 10);
}

TEST(Afterstate, HiddenSumsDoNotOverflowAtTheirExtremes) {
  std::mt19937 random(4);
  RandomNetwork network(random, PaperInstance(2, kMaxReels), 32);
  std::ranges::fill(network.embedding, 1000);
  std::ranges::fill(network.bias, 1000);
  std::ranges::fill(network.output, 100);
  const double value = network.Value(std::vector(kMaxReels, 0));
  EXPECT_NEAR(network.Policy()->Values({})[0], value, 1e-3 * value);
}

TEST(Afterstate, WithoutHiddenUnitsItIsTheIndexOnAnyWeights) {
  std::mt19937 random(5);
  RandomNetwork network(random, PaperInstance(1, 3), 16);
  const Instance& instance = *network.instance;
  std::ranges::fill(network.output, 0);
  std::ranges::transform(instance.levels.grams(), network.level_values.begin(),
                         [&](int w) { return instance.bias.of_grams[w]; });
  const PolicyPtr policy = network.Policy();
  const PolicyPtr index = Hosted("index", network.instance);
  for (int trial = 0; trial < 500; ++trial) {
    const std::vector reels = {Between(random, 0, 5000), Between(random, 0, 5000), 5000};
    const int job = Between(random, 1, 5000);
    ASSERT_THAT(ScoresOf(*policy, reels, job),
                ::testing::Pointwise(::testing::DoubleNear(1e-3), ScoresOf(*index, reels, job)));
  }
}

TEST(Networks, RefuseBadWeights) {
  std::mt19937 random(6);
  const InstancePtr instance = PaperInstance(2, 2);
  RandomNetwork network(random, instance, 16);
  network.embedding[7] = std::nanf("");
  EXPECT_TRUE(Fails(AfterstatePolicy::Create(instance, network.Weights()), "NaN"));
  network.embedding[7] = 1e30F;
  EXPECT_TRUE(Fails(AfterstatePolicy::Create(instance, network.Weights()), "too large"));
  network.embedding.pop_back();
  EXPECT_TRUE(
      Fails(AfterstatePolicy::Create(instance, network.Weights()), "do not suit 10 levels"));

  const std::vector units = {7, 4, 2};
  std::vector<float> weights = RandomPerceptrons(random, units, 1);
  EXPECT_TRUE(Fails(MakeAmlp(instance, {units, weights}, 0), "6 inputs and 1 outputs"));
  EXPECT_TRUE(
      Fails(MakeMlp(instance, {units, std::span(weights).first(5)}, 0), "42 weights, not 5"));
  EXPECT_TRUE(Fails(MakeMlp(instance, {}, 0), "layers"));
  weights[3] = HUGE_VALF;
  EXPECT_TRUE(Fails(MakeMlp(instance, {units, weights}, 0), "infinite"));
}

TEST(DecisionCache, DecidesEachStateOnceAndKeepsToItsBudget) {
  const Problem problem = Problem::PaperCase(2, 3).value();
  const DecisionCache cache(problem, 1 << 20);
  int decisions = 0;
  const auto decide = [&] { return ++decisions; };
  EXPECT_EQ(cache.Get({std::vector{0, 500, 4500}, 500}, decide), 1);
  EXPECT_EQ(cache.Get({std::vector{500, 0, 4500}, 500}, decide), 2);
  EXPECT_EQ(cache.Get({std::vector{0, 500, 4500}, 500}, decide), 1);
  // Weights that the problem cannot produce are decided every time.
  EXPECT_EQ(cache.Get({std::vector{0, 501, 4500}, 500}, decide), 3);
  EXPECT_EQ(cache.Get({std::vector{0, 501, 4500}, 500}, decide), 4);
  EXPECT_LE(DecisionCache(Problem::PaperCase(4, 3).value(), 100'000).bytes(), 100'000);
}

}  // namespace
}  // namespace reelgym::testing
