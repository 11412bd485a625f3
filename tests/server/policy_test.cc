#include "server/policy/decision_cache.h"
#include "server/policy/look_ahead.h"
#include "server/policy/paper_networks.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

std::vector<double> ScoresOf(const Policy& policy, const std::vector<int>& reels, int job) {
  std::vector<double> scores(reels.size());
  policy.Score({reels, job}, scores);
  return scores;
}

TEST(RandomPolicy, TakesEachFreeReelEqually) {
  const PolicyPtr policy = Hosted("random", PaperInstance(1, 4));
  Stream noise = Stream::For({1}, 0);
  for (ReelSet busy : {0b0000, 0b0101, 0b1000}) {
    std::vector<double> counts(4);
    for (int step = 0; step < 10'000 * (4 - std::popcount(busy)); ++step)
      ++counts[policy->Choose({std::vector(4, 0), 651, {}, busy}, noise)];
    for (int n = 0; n < 4; ++n)
      EXPECT_NEAR(counts[n], Has(busy, n) ? 0 : 10'000, Has(busy, n) ? 0 : 350);
  }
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
      ASSERT_NEAR(policy->Value(ShopWith(grams)), network.Value(grams), 0.01 * reels);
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
  EXPECT_NEAR(network.Policy()->Value(Shop(kMaxReels)), value, 1e-3 * value);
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

TEST(Auto, PicksTheBestOfWhatIsQuick) {
  EXPECT_EQ(Hosted("auto", PaperInstance(1, 3))->name(), "exact");
  EXPECT_EQ(Hosted("auto", PaperInstance(3, 8))->name(), "pair-index");
  EXPECT_EQ(Hosted("auto", PaperInstance(4, 5, {2}))->name(), "grid-index");
  EXPECT_EQ(Hosted("auto", PaperInstance(4, 3, {.job_error_percent = 2, .window = 2}))->name(),
            "grid-index");
  // With one weight, every policy wastes the same in the long run.
  EXPECT_EQ(Hosted("auto", MakeInstance(5000, {700}, {1}, 12, {.busy = 0.5}))->name(), "best-fit");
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
