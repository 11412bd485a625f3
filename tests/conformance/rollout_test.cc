// Every policy, under every combination of rules: the scalar driver is held against the plain
// model, and each fast path against the driver, on every SIMD target.
#include "server/model/features.h"
#include "server/policy/chains.h"
#include "server/policy/look_ahead.h"
#include "server/policy/paper_networks.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

using Chooser = std::function<int(const ScalarShop&, const std::vector<int>& free, int job)>;

// Arbitrary reels and jobs, some of which the problem cannot produce.
struct Scenario {
  static constexpr size_t kJobs = 60;

  Scenario(const Instance& instance, std::mt19937& random) : events(instance.problem, kJobs) {
    const Problem& problem = instance.problem;
    Stream stream = Stream::For({random()}, 0);
    start.noise = BlockStream({random()}, 0).Fork();
    for (int lane = 0; lane < kLanes; ++lane) {
      for (int n = 0; n < problem.reels(); ++n) {
        start.reels[n][lane] =
            lane < 4 ? (lane % 2) * problem.capacity() : Between(random, 0, problem.capacity());
        if (problem.Has(kBusy) && lane >= 8) start.holds[n][lane] = Between(random, 0, 9);
      }
      for (size_t step = 0; step < kJobs; ++step) {
        // Late, so that paths for the problem's own jobs run first and then have to hand over.
        const int job = lane >= 12 && step >= 40 ? Between(random, 1, problem.HeaviestJob())
                                                 : instance.jobs.Draw(stream);
        events.Set(step, lane, instance.jobs.DrawEvent(stream, job));
      }
    }
  }

  Block start;
  EventBuffer events;
};

void ExpectDriverFollows(const Policy& policy, const Chooser& choose, Scenario& scenario) {
  const int reels = policy.problem().reels();
  const ScalarModel model = RulesOf(policy.problem());
  const EventRows rows = scenario.events.Rows(Scenario::kJobs);
  Block block = scenario.start;
  RollPlainly(policy, block, rows);
  for (int lane = 0; lane < kLanes; ++lane) {
    Shop got(reels);
    scenario.start.Read(lane, got);
    ScalarShop shop(ToVector(got.reels()));
    std::copy_n(got.holds.begin(), reels, shop.free_at.begin());
    int action = 0;
    for (size_t i = 0; i < rows.size(); ++i) {
      const EventRow row = rows[i];
      action = choose(shop, shop.Arrive(), row.estimates[lane]);
      shop.Put(model, action, row.estimates[lane], row.uses[lane], row.new_reels[lane],
               row.holds[lane]);
      ASSERT_GE(shop.reels[action], model.reserve);
    }
    block.Read(lane, got);
    ASSERT_EQ(ToVector(got.reels()), shop.reels);
    ASSERT_EQ(got.busy(), shop.Busy());
    ASSERT_EQ(got.waste, shop.waste);
    ASSERT_EQ(got.waited, shop.waited);
    ASSERT_EQ(block.actions[lane], action);
  }
}

// Returns whether the policy has a fast path.
bool ExpectFastPathFollows(const Policy& policy, Scenario& scenario) {
  const EventRows rows = scenario.events.Rows(Scenario::kJobs);
  Block expected = scenario.start;
  PerChain<double> expected_values;
  RollPlainly(policy, expected, rows, {.values = &expected_values});
  bool is_fast = true;
  OnEverySimdTarget([&](const char* target) {
    SCOPED_TRACE(target);
    Block block = scenario.start;
    PerChain<double> surprise;
    PerChain<double> values;
    is_fast = policy.RollFast(block, scenario.events.Rows(27), {});
    if (!is_fast) return;
    policy.RollFast(block, {}, {});
    policy.RollFast(block, rows.From(27), {&surprise, &values});
    EXPECT_TRUE(block.reels == expected.reels);
    EXPECT_TRUE(block.holds == expected.holds);
    EXPECT_EQ(ToVector(block.last_job), ToVector(expected.last_job));
    EXPECT_EQ(ToVector(block.waste), ToVector(expected.waste));
    EXPECT_EQ(ToVector(block.waited), ToVector(expected.waited));
    EXPECT_EQ(ToVector(block.actions), ToVector(expected.actions));
    EXPECT_EQ(values, expected_values);
  });
  return is_fast;
}

// Networks that were trained for the instance, and for the same jobs under other rules.
std::vector<std::shared_ptr<const AfterstatePolicy>> Networks(const InstancePtr& instance,
                                                              int trial, std::mt19937& random) {
  const Problem& problem = instance->problem;
  const RandomNetwork other(
      random,
      MakeInstance(problem.capacity(), problem.weights(), problem.probabilities(), problem.reels(),
                   {.repeat = trial % 2 * 0.5, .busy = problem.Has(kBusy) ? 0 : 0.5}),
      32);
  const int width = std::array{7, 64, 80, 128, kMaxWidth}[trial % 5];
  return {AfterstatePolicy::Create(instance, other.Weights(), other.instance).value(),
          RandomNetwork(random, instance, 32).Policy(),
          RandomNetwork(random, instance, width).Policy()};
}

class Conformance : public ::testing::TestWithParam<int> {
 protected:
  InstancePtr SomeInstance(int max_capacity, int reels) {
    return RandomInstance(random_, max_capacity, 4, reels, ShopOf(GetParam()));
  }

  std::mt19937 random_{static_cast<unsigned>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Rules, Conformance, ::testing::Range(0, kRuleCombinations));

TEST_P(Conformance, TheBaselinesAreThoseOfThePlainModel) {
  for (int reels : {1, 2, 3, 4, 7, kMaxReels}) {
    SCOPED_TRACE(reels);
    const InstancePtr instance =
        GetParam() == 0 && reels <= 4 ? PaperInstance(reels, reels + 1) : SomeInstance(200, reels);
    const ScalarModel model = ModelOf(*instance);
    Scenario scenario(*instance, random_);
    for (const auto& [name, rule] : {std::pair{"first-fit", &ScalarModel::FirstFit},
                                     {"best-fit", &ScalarModel::BestFit},
                                     {"index", &ScalarModel::Index}}) {
      SCOPED_TRACE(name);
      const auto choose = [&, rule = rule](const ScalarShop& shop, const auto& free, int job) {
        return shop.Among(free, [&](const auto& grams) { return (model.*rule)(grams, job); });
      };
      const PolicyPtr policy = Hosted(name, instance);
      ExpectDriverFollows(*policy, choose, scenario);
      EXPECT_TRUE(ExpectFastPathFollows(*policy, scenario));
    }
  }
}

TEST_P(Conformance, EveryPolicyTakesItsFirstLeastScoreAmongTheFreeReels) {
  for (int reels : {1 + GetParam() / 3 % 2, 3 + GetParam() / 5 % 2}) {
    const InstancePtr instance = SomeInstance(reels == 4 ? 20 : 30, reels);
    const bool has_flags = instance->problem.Has(kBusy);
    const std::vector mlp = {FeatureCount(reels, has_flags), 21, 8, reels};
    const std::vector amlp = {reels + 4 + (has_flags ? reels : 0), 19, 1};
    std::vector<PolicyPtr> policies = {
        MakeMlp(instance, {mlp, RandomPerceptrons(random_, mlp, 1)}, 1 << 10).value(),
        MakeAmlp(instance, {amlp, RandomPerceptrons(random_, amlp, reels)}, 1 << 24).value(),
        MakeLookAhead(RandomNetwork(random_, instance, 32).Policy()).value()};
    for (const HostedPolicy& hosted : HostedPolicies())
      policies.push_back(Hosted(hosted.name, instance));
    for (const auto& network : Networks(instance, GetParam(), random_)) policies.push_back(network);
    Scenario scenario(*instance, random_);
    for (const PolicyPtr& policy : policies) {
      SCOPED_TRACE(&policy - policies.data());
      const auto choose = [&](const ScalarShop& shop, const std::vector<int>& free, int job) {
        std::vector<double> scores(reels);
        policy->Score({shop.reels, job, {}, shop.Busy()}, scores);
        int best = free[0];
        for (int n : free) best = scores[n] < scores[best] - 1e-7 ? n : best;
        return best;
      };
      if (!policy->is_random()) ExpectDriverFollows(*policy, choose, scenario);
      ExpectFastPathFollows(*policy, scenario);
    }
  }
}

TEST_P(Conformance, TheNetworksKernelRollsAndBacksUpAsThePlainCodeDoes) {
  for (int reels : {1, 5, kMaxReels}) {
    const InstancePtr instance = SomeInstance(200, reels);
    Scenario scenario(*instance, random_);
    for (const auto& network : Networks(instance, GetParam() + reels, random_)) {
      EXPECT_TRUE(ExpectFastPathFollows(*network, scenario));
      Block start = scenario.start;
      Roll(*network, start, scenario.events.Rows(3));
      Block block = start;
      const PerChain<double> expected = network->BackupPlainly(block, network->distribution());
      std::vector<PerChain<double>> all;
      OnEverySimdTarget([&](const char*) {
        block = start;
        all.push_back(network->Backup(block, network->distribution()));
      });
      EXPECT_THAT(all[0], ::testing::Pointwise(::testing::DoubleNear(1e-3), expected));
      EXPECT_THAT(all, ::testing::Each(all[0]));
    }
  }
}

}  // namespace
}  // namespace reelgym::testing
