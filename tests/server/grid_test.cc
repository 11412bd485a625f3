#include "server/policy/grid_index.h"
#include "tests/support/problems.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

// The most by which two policies differ on the difference between a pair's scores, along a walk.
double Disagreement(const Policy& one, const Policy& other, std::mt19937& random) {
  const Problem& problem = one.problem();
  std::vector<int> grams(2);
  double most = 0;
  for (int step = 0; step < 300; ++step) {
    const Job job = problem.jobs()[random() % problem.jobs().size()];
    std::array<double, 2> first;
    std::array<double, 2> second;
    one.Score({grams, job.estimate}, first);
    other.Score({grams, job.estimate}, second);
    most = std::max(most, std::abs(first[0] - first[1] - second[0] + second[1]));
    int& moved = grams[random() % 2];
    moved = problem.Remaining(moved, job) + Between(random, -job.spread, job.spread);
  }
  return most;
}

TEST(GridIndex, ScoresAsTheExactSolverDoesWhereTheGridIsFineEnough) {
  std::mt19937 random(1);
  const Distribution sizes = {{150, 140, 50}, {0.5, 0.25, 0.25}};
  std::vector instances = {PaperInstance(1, 2), PaperInstance(2, 2)};
  for (const ShopModel& shop :
       {ShopModel{}, {5}, {0, 3}, {.new_reels = sizes}, {20, 2, 0, 0, sizes}})
    instances.push_back(MakeInstance(150, {17, 31, 58}, {0.25, 0.5, 0.25}, 2, shop));
  for (const InstancePtr& instance : instances) {
    const PolicyPtr exact = Hosted("exact", instance);
    // Under a job error, a pair's values also bend where a lone reel's do not.
    EXPECT_LT(Disagreement(*Hosted("grid-index", instance), *exact, random),
              instance->problem.Has(kJobError) ? 1 : 0.1);
    EXPECT_GT(Disagreement(*Hosted("index", instance), *exact, random), 2);
  }
}

TEST(GridIndex, LosesLittleByGroupingManyWeights) {
  std::vector weights = {77};
  std::vector chances = {0.4};
  for (int grams = 40; grams < 190; ++grams) {
    weights.push_back(grams);
    chances.push_back(0.004);
  }
  const InstancePtr instance = MakeInstance(400, weights, chances, 2);
  EXPECT_LT(GroupJobs(instance->problem).size(), 20);
  const auto waste = [&](const char* name) { return WasteOf(*Hosted(name, instance), 0, 10'000); };
  EXPECT_LT(waste("grid-index") - waste("exact"), 0.1 * (waste("best-fit") - waste("exact")));
}

// Best-fit wastes 10.9 g on the first, and the exact two-reel values 3.36. On the second they waste
// 3.1.
TEST(GridIndex, DoesAsWellAsExactPairsAndBetterWithManyReels) {
  EXPECT_LT(WasteOf(*Hosted("grid-index", PaperInstance(4, 5, {2})), 0, 5000), 3.5);
  const InstancePtr many =
      MakeInstance(1000, {47, 123, 172, 239, 306}, {0.17, 0.22, 0.19, 0.3, 0.12}, 12, {2});
  EXPECT_LT(WasteOf(*Hosted("grid-index", many), 0, 3000), 2.6);
}

TEST(GridIndex, GoesOnFromTheValuesOfOtherJobs) {
  std::mt19937 random(2);
  const InstancePtr instance = PaperInstance(4, 2, {2});
  const PolicyPtr afresh = Hosted("grid-index", instance);
  GridValues values = SolveOnGrid(PaperInstance(1, 2, {2})->problem);
  EXPECT_GT(Disagreement(*MakeGridPolicy(instance, values), *afresh, random), 50);
  for (int round = 0; round < 6; ++round) values = SolveOnGrid(instance->problem, &values);
  EXPECT_LT(Disagreement(*MakeGridPolicy(instance, values), *afresh, random), 1);
}

TEST(GridIndex, AScoreIsTheWastePlusTheChangeInValue) {
  std::mt19937 random(3);
  for (int reels : {1, 2, 7}) {
    const PolicyPtr policy = Hosted("grid-index", PaperInstance(3, reels));
    std::vector<int> grams(reels);
    std::vector<double> scores(reels);
    for (int trial = 0; trial < 100; ++trial) {
      for (int& reel : grams) reel = Between(random, 0, 5000);
      const int job = Between(random, 1, 5000);
      policy->Score({grams, job}, scores);
      const double before = policy->Value(ShopWith(grams));
      const int discarded = grams[0] < job ? std::exchange(grams[0], 5000) : 0;
      grams[0] -= job;
      ASSERT_NEAR(scores[0], discarded + policy->Value(ShopWith(grams)) - before, 0.01);
    }
  }
}

TEST(GridIndex, EveryMachineGivesTheSameBitsUpToTheLimits) {
  std::vector<int> weights(kMaxWeights);
  for (int i = 0; i < kMaxWeights; ++i) weights[i] = 1 + 7 * i;
  const std::vector chances(kMaxWeights, 1.0 / kMaxWeights);
  const Distribution sizes = {{kMaxCapacity, 900}, {0.5, 0.5}};
  uint64_t hash = 0;
  for (const auto& problem :
       {Problem::Create(1, std::vector{1}, std::vector{1.0}, 1),
        Problem::Create(kMaxCapacity, std::vector{1}, std::vector{1.0}, kMaxReels),
        Problem::Create(0, weights, chances, 3, {kMaxJobErrorPercent, 9, 0, kMaxBusy, sizes}),
        Problem::PaperCase(4, 5, {2})}) {
    for (float value : SolveOnGrid(problem.value()).values) {
      ASSERT_LT(std::abs(value), 2 * kMaxCapacity);
      hash = (hash ^ std::bit_cast<uint32_t>(value)) * 0x100000001b3;
    }
  }
  EXPECT_EQ(hash, 6048146165030075848U);
}

}  // namespace
}  // namespace reelgym::testing
