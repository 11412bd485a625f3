#include <cmath>
#include <map>
#include <set>

#include "server/model/features.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

// Two of the known answers that its authors publish with Random123.
TEST(PhiloxTest, GivesThePublishedWords) {
  using Words = std::array<uint32_t, 4>;
  EXPECT_EQ(Philox({}, 0), (Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  EXPECT_EQ(Philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822),
            (Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

using ::testing::DoubleEq;
using ::testing::ElementsAre;

absl::StatusOr<Problem> Make(int capacity, const std::vector<int>& weights,
                             const std::vector<double>& probabilities, int reels = 2) {
  return Problem::Create(capacity, weights, probabilities, reels);
}

TEST(Problem, PaperCasesHaveThePublishedMeans) {
  const std::array means = {855.43, 1125.00, 701.08, 504.56};
  for (int i = 0; i < 4; ++i)
    EXPECT_NEAR(Problem::PaperCase(i + 1, 2)->mean_weight(), means[i], 0.005);
}

TEST(Problem, MergesSortsAndDropsImpossibleWeights) {
  const Problem problem = Make(100, {30, 10, 30, 50}, {0.25, 0.5, 0.25, 0}).value();
  EXPECT_THAT(problem.weights(), ElementsAre(10, 30));
  EXPECT_THAT(problem.probabilities(), ElementsAre(0.5, 0.5));
}

TEST(Problem, NormalisesRoundingButNotMistakes) {
  EXPECT_THAT(Make(100, {1, 2, 3}, {0.33, 0.33, 0.33})->probabilities(),
              ::testing::Each(DoubleEq(1.0 / 3)));
  EXPECT_TRUE(IsOk(Make(100, {1, 2, 3, 4, 5, 6}, std::vector(6, 0.17))));
  EXPECT_TRUE(Fails(Make(100, {1, 2}, {0.5, 0.4}), "sum to 1, not 0.9"));
  EXPECT_TRUE(Fails(Make(100, {1, 2}, {0.501, 0.489}), "sum to 1"));
  EXPECT_TRUE(Fails(Make(100, {1, 2}, {50, 50}), "sum to 1, not 100"));
}

TEST(Problem, CanonicalFormIsAFixedPoint) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const Problem first =
        Make(100, {1, 2, 3}, {0.2, 0.3, 0.5 + 1e-6 * Between(random, -500, 500)}).value();
    const std::vector<double> chances = ToVector(first.probabilities());
    EXPECT_EQ(ToVector(Make(100, first.weights(), chances)->probabilities()), chances);
  }
}

TEST(Problem, NamesWhatIsWrong) {
  EXPECT_TRUE(Fails(Make(100, {0}, {1}), "job weight"));
  EXPECT_TRUE(Fails(Make(100, {101}, {1}), "capacity of 100 g, not 101"));
  EXPECT_TRUE(Fails(Make(100, {5, 6}, {1.5, -0.5}), "probability of weight 6"));
  EXPECT_TRUE(Fails(Make(100, {5}, {std::nan("")}), "nan"));
  EXPECT_TRUE(Fails(Make(100, {5}, {1}, 0), "reels"));
  EXPECT_TRUE(Fails(Make(100, {5}, {1}, kMaxReels + 1), "reels must be from 1 to 32"));
  EXPECT_TRUE(Fails(Make(kMaxCapacity + 1, {5}, {1}), "capacity"));
  EXPECT_TRUE(Fails(Make(100, {}, {}), "number of weights"));
  EXPECT_TRUE(Fails(Make(100, {5, 6}, {1}), "2 weights but 1"));
  EXPECT_TRUE(Fails(Problem::PaperCase(5, 2), "case"));
}

TEST(Levels, PaperCasesReachTheKnownCounts) {
  const std::array counts = {26, 10, 92, 4334};
  for (int i = 0; i < 4; ++i) EXPECT_EQ(PaperInstance(i + 1, 2)->levels.size(), counts[i]);
}

TEST(Levels, AReelFitsTheSameJobsAsItsLevelAndWastesTheSame) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 50; ++trial) {
    const InstancePtr instance = RandomInstance(random, 300, 4, 1, {.reserve = trial % 3 * 4});
    const Levels& levels = instance->levels;
    const std::vector<int>& weights = instance->problem.weights();
    int grams = 0;
    int discarded = 0;
    int booked = 0;
    for (int step = 0; step < 200; ++step) {
      const Job job = instance->problem.JobOf(weights[random() % weights.size()]);
      const int usable = levels.grams()[levels.Of(grams)];
      const int left = instance->problem.Remaining(grams, job);
      ASSERT_TRUE(levels.IsReachable(grams));
      ASSERT_EQ(Fits(usable, job), Fits(grams, job));
      ASSERT_EQ(levels.Of(instance->problem.Remaining(usable, job)), levels.Of(left));
      ASSERT_GE(levels.EarlyWaste(grams, job, left), 0);
      discarded += Discarded(grams, job);
      booked += levels.EarlyWaste(grams, job, left);
      grams = left;
    }
    EXPECT_EQ(booked, discarded + levels.Unusable(grams));
  }
}

TEST(Stream, FollowsTheReferenceXoshiro) {
  // The outputs of Blackman and Vigna's xoshiro128++ from the state 1, 2, 3, 4.
  Stream stream = {{1, 2, 3, 4}};
  for (uint32_t expected : {641U, 1573767U, 3222811527U, 3517856514U})
    EXPECT_EQ(stream.Next(), expected);
}

TEST(Stream, EveryPartOfTheKeyMatters) {
  std::set<uint32_t> firsts;
  for (const StreamKey& key : {StreamKey{},
                               {1},
                               {uint64_t{1} << 32},
                               {0, Purpose::kSelect},
                               {0, Purpose::kReport, 1},
                               {0, Purpose::kReport, 0, 1}}) {
    firsts.insert({Stream::For(key, 0).Next(), Stream::For(key, 1).Next(),
                   Stream::For(key, 0).Fork().Next()});
  }
  EXPECT_EQ(firsts.size(), 18);
}

TEST(JobSampler, DrawsTheDistribution) {
  const InstancePtr instance = PaperInstance(4, 1);
  constexpr int kDraws = 1'000'000;
  Stream stream = Stream::For({3}, 0);
  std::map<int, double> counts;
  for (int i = 0; i < kDraws; ++i) ++counts[instance->jobs.Draw(stream)];
  ASSERT_EQ(counts.size(), 12);
  double chi_square = 0;
  for (size_t j = 0; j < 12; ++j) {
    const double expected = kDraws * instance->problem.probabilities()[j];
    chi_square += std::pow(counts[instance->problem.weights()[j]] - expected, 2) / expected;
  }
  EXPECT_LT(chi_square, 31.3);  // The 99.9th percentile with 11 degrees of freedom.
}

TEST(Features, AreThoseOfTable1) {
  std::vector<float> features(FeatureCount(2));
  WriteFeatures(Problem::PaperCase(2, 2).value(), {std::vector{2500, 500}, 1000}, features);
  EXPECT_THAT(features, ElementsAre(0.2F, 0.5F, 0.1F, 0.3F, 0.8F, 0, 1));
  // With an error, a job does not fit a reel that holds just its estimate.
  WriteFeatures(Problem::PaperCase(2, 2, {2}).value(), {std::vector{1020, 1000}, 1000}, features);
  EXPECT_THAT(features, ElementsAre(0.2F, 0.204F, 0.2F, 0.004F, 0.8F, 0, 1));
  const Problem busy = Problem::PaperCase(2, 2, {.busy = 0.5}).value();
  features.resize(FeatureCount(busy));
  WriteFeatures(busy, {std::vector{2500, 500}, 1000, {}, Only(0)}, features);
  EXPECT_THAT(features, ElementsAre(0.2F, 0.5F, 0.1F, 0.3F, 0.8F, 0, 1, 1, 0));
}

}  // namespace
}  // namespace reelgym::testing
