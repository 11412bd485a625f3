// What is particular to each rule. tests/conformance runs all their combinations.
#include <map>

#include "tests/support/problems.h"
#include "tests/support/requests.h"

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
  for (const int64_t billionths : {1, 11'000'000, 333'333'333, 499'999'999, 500'000'000}) {
    const Problem problem =
        Problem::PaperCase(1, 2, {static_cast<double>(billionths) / 1e7}).value();
    for (int x = 2; x <= kMaxCapacity; ++x)
      ASSERT_EQ(problem.SpreadOf(x), (billionths * x + 999'999'999) / 1'000'000'000) << x;
  }
}

TEST(ShopModel, NamesWhatIsWrong) {
  const auto make = [](const ShopModel& shop) {
    return Problem::Create(1000, std::vector{980}, std::vector{1.0}, 2, shop);
  };
  for (double error : {-1.0, std::nan(""), 50.1, HUGE_VAL})
    EXPECT_TRUE(Fails(make({error}), "job error must be from 0 to 50"));
  for (double repeat : {-0.1, std::nan(""), 1.0})
    EXPECT_TRUE(Fails(make({.repeat = repeat}), "repeat must be"));
  for (double busy : {-0.1, std::nan(""), 0.96, 1.0})
    EXPECT_TRUE(Fails(make({.busy = busy}), "must be from 0 to 0.95"));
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
    uses[instance->jobs.DrawEvent(stream, job).use] += 1.0 / kDraws;
  }
  EXPECT_NEAR(same, 0.6 + 0.4 * (0.25 * 0.25 + 0.75 * 0.75), 0.003);
  EXPECT_EQ(uses.size(), 5 + 13);
  for (int use = 98; use <= 102; ++use) EXPECT_NEAR(uses[use], 0.25 / 5, 0.002);
  for (int use = 294; use <= 306; ++use) EXPECT_NEAR(uses[use], 0.75 / 13, 0.002);
}

TEST(BusyReels, AHoldOutlastsEachJobWithTheGivenChance) {
  for (double busy : {1e-9, 0.1, 0.6, 0.95}) {
    const InstancePtr instance = PaperInstance(1, 2, {.busy = busy});
    // A hold depends on the top 24 bits, so this is its whole distribution.
    std::vector<int> counts(1000);
    for (uint32_t top = 0; top < 1U << 24; ++top) ++counts.at(instance->jobs.HoldFor(top << 8));
    EXPECT_EQ(counts[0], 0);
    for (int hold = 1; hold < 1000; ++hold)
      ASSERT_NEAR(counts[hold] * 0x1p-24, (1 - busy) * std::pow(busy, hold - 1), 3e-7) << hold;
  }
}

TEST(BusyReels, JobsWaitAsOftenAsTheChainOfTheirNumberSays) {
  constexpr double kStay = 0.7;
  const ScalarModel model = {.busy = kStay};
  // Just after a decision, by the number of busy reels out of three.
  std::array<double, 4> chances = {0, 1, 0, 0};
  for (int step = 0; step < 500; ++step) {
    std::array<double, 4> next = {};
    for (unsigned count = 1; count <= 3; ++count) {
      for (unsigned after = 0; after < 7; ++after)
        next[std::popcount(after) + 1] +=
            chances[count] * model.ChanceStillBusy((1U << count) - 1, after, 3);
    }
    chances = next;
  }
  std::vector<std::vector<ChainTotals>> totals;
  for (const char* name : {"random", "index"}) {
    totals.push_back(
        Evaluated(*Hosted(name, PaperInstance(1, 3, {.busy = kStay})), {{1}, 0, 100, 50'000}, 16));
  }
  double waited = 0;
  for (int chain = 0; chain < 16; ++chain) {
    EXPECT_EQ(totals[0][chain].waited, totals[1][chain].waited);
    waited += static_cast<double>(totals[0][chain].waited) / 16 / 50'000;
  }
  EXPECT_NEAR(waited, chances[3] * std::pow(kStay, 3), 0.002);
}

TEST(BusyReels, ABackupHasTheMeanOfTheBellmanOperator) {
  std::mt19937 random(3);
  const RandomNetwork network(random, PaperInstance(1, 3, {.busy = 0.6}), 32);
  const ScalarModel model = RulesOf(network.instance->problem);
  const auto policy = network.Policy();
  const std::vector<int> reels = {651, 1549, 3984};
  for (unsigned before = 1; before < 8; ++before) {
    double expected = 0;
    for (unsigned busy = 0; busy < 7; ++busy) {
      for (int j = 0; j < 3; ++j) {
        double least = HUGE_VAL;
        for (int n = 0; n < 3; ++n) {
          std::vector<int> after = reels;
          after[n] = model.E(reels[n], model.weights[j]);
          if (!Has(busy, n))
            least = std::min(least, model.C(reels[n], model.weights[j]) +
                                        network.Value(after, -1, busy | Only(n)));
        }
        expected += model.ChanceStillBusy(before, busy, 3) * model.p[j] * least;
      }
    }
    Shop shop = ShopWith(reels, before);
    shop.noise = Stream::For({before}, 0);
    double mean = 0;
    double square = 0;
    constexpr int kBackups = 32'000;
    for (int i = 0; i < kBackups; ++i) {
      const double backup =
          policy->scorer<AfterstateScorer>()->Backup(shop, JobSample(policy->problem()));
      mean += (backup - expected) / kBackups;
      square += std::pow(backup - expected, 2) / kBackups;
    }
    EXPECT_NEAR(mean, 0, 0.03 + 4 * std::sqrt(square / kBackups)) << before;
    // Being forced onto the first reel costs 651 g, and none of that is left to chance.
    EXPECT_LT(std::sqrt(square), 40) << before;
  }
}

TEST(BusyReels, LabelsNameOnlyFreeReels) {
  const InstancePtr instance = PaperInstance(1, 3, {.busy = 0.7});
  const int levels = instance->levels.size();
  const Labelled got(*Hosted("index", instance), {.warmup = 20, .rollout = {5, 16}}, 200);
  for (size_t cell = 0; cell < got.levels.size(); ++cell) {
    EXPECT_GE(got.next_levels[cell], levels);
    EXPECT_TRUE(got.levels[cell] < levels ||
                (got.rollouts[cell] == 0 && got.labels[cell / 3] != cell % 3));
  }
  EXPECT_GT(std::ranges::count_if(got.levels, [&](int row) { return row >= levels; }), 200);
}

TEST(NewReels, AreDrawnInProportionFromThoseThatTheJobFits) {
  const InstancePtr instance = MakeInstance(
      0, {100}, {1}, 1, {.reserve = 10, .new_reels = {{{500, 1000, 200}, {0.3, 0.1, 0.6}}}});
  using Shares = std::map<int, double>;
  for (const auto& [job, expected] : {std::pair{190, Shares{{200, 0.6}, {500, 0.3}, {1000, 0.1}}},
                                      {191, {{500, 0.75}, {1000, 0.25}}},
                                      {491, {{1000, 1}}}}) {
    constexpr int kDraws = 400'000;
    Stream stream = Stream::For({1}, 0);
    Shares drawn;
    for (int i = 0; i < kDraws; ++i)
      drawn[instance->jobs.DrawEvent(stream, job).new_reel] += 1.0 / kDraws;
    EXPECT_EQ(drawn.size(), expected.size());
    for (const auto& [grams, share] : expected) EXPECT_NEAR(drawn[grams], share, 0.003);
  }
}

TEST(NewReels, HaveACanonicalFormOrAnError) {
  const auto make = [](int capacity, const Distribution& sizes) {
    return Problem::Create(capacity, std::vector{700}, std::vector{1.0}, 2, {.new_reels = sizes});
  };
  const Problem one_size = make(0, {{900, 900, 2000}, {0.5, 0.5, 0}}).value();
  EXPECT_EQ(one_size.capacity(), 900);
  EXPECT_TRUE(one_size.HasOnly(0));
  EXPECT_TRUE(Fails(make(1000, {{900, 800}, {0.5, 0.5}}), "heaviest new reel holds 900 g"));
  EXPECT_TRUE(Fails(make(0, {{600, 500}, {0.5, 0.5}}), "heaviest new reel of 600 g, not 700"));
  EXPECT_TRUE(Fails(make(0, {{900, 800}, {0.5, 0.3}}), "new reels: the probabilities must sum"));
  EXPECT_TRUE(Fails(make(0, {{900, 0}, {0.5, 0.5}}), "new reels: a weight must be"));
  EXPECT_TRUE(Fails(make(0, {}), "new reels: the number of weights"));
}

TEST(NewReels, AFullReelIsNotTakenForAnEmptyOne) {
  // The job leaves nothing of a full reel, and all that it leaves of a small one is waste.
  const InstancePtr instance =
      MakeInstance(0, {50}, {1}, 2, {.new_reels = {{{100, 90}, {0.5, 0.5}}}});
  const ScalarModel model = ModelOf(*instance);
  EXPECT_LT(model.h[100], -1);
  EXPECT_NEAR(instance->bias.of_grams[100], model.h[100], 1e-6);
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
  const auto [chains, rows, targets] =
      BackedUp(*network.Policy(), {.exploration = 0.2}, std::vector<int32_t>(size_t{16} * 3), 20);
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

}  // namespace
}  // namespace reelgym::testing
