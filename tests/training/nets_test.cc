#include <hwy/targets.h>

#include "server/model/features.h"
#include "server/policy/paper_networks.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"
#include "training/nets/afterstate_net.h"
#include "training/nets/kernels.h"
#include "training/nets/perceptron_net.h"

namespace reelgym::testing {
namespace {

using ::testing::FloatNear;
using ::testing::Pointwise;
using training::AfterstateNet;
using training::AfterstateTables;

AfterstateTables TablesOf(const RandomNetwork& network) {
  return {network.level_values, network.embedding, network.bias, network.output};
}

TEST(AfterstateNet, AgreesWithTheServer) {
  std::mt19937 random(1);
  const RandomNetwork network(random, PaperInstance(3, 3), 48);
  const Instance& instance = *network.instance;
  const AfterstateNet net(TablesOf(network), 3, {}, {});
  const PolicyPtr policy = network.Policy();
  const Job job = instance.problem.JobOf(792);
  for (int trial = 0; trial < 50; ++trial) {
    std::vector<int32_t> levels;
    std::vector<int32_t> next_levels;
    std::vector<int32_t> grams;
    for (int n = 0; n < 3; ++n) {
      grams.push_back(instance.levels.grams()[levels.emplace_back(Between(random, 0, 91))]);
      next_levels.push_back(instance.levels.Of(instance.problem.Remaining(grams[n], job)));
    }
    std::vector<double> scores(3);
    policy->Score({grams, 792}, scores);
    const std::vector<float> values = net.Values(levels, next_levels);
    for (int n = 0; n < 3; ++n) {
      const int cost =
          instance.levels.EarlyWaste(grams[n], job, instance.problem.Remaining(grams[n], job));
      EXPECT_NEAR(scores[n], cost + static_cast<double>(values[n]) - net.Values(levels, levels)[0],
                  0.02);
    }
  }
}

// Takes steps of both kinds from the same weights and samples, and returns the losses and weights.
std::vector<float> TrainBriefly(int paper_case, bool fused) {
  constexpr int kWidth = 48;
  std::mt19937 random(2);
  RandomNetwork network(random, PaperInstance(paper_case, 3), kWidth);
  // A unit that never changes sign has a bias gradient of pure rounding error, which Adam scales
  // up.
  std::ranges::fill(network.bias, 0);
  for (size_t i = 0; i < network.embedding.size(); ++i) {
    network.embedding[i] = std::copysign(network.embedding[i], i / kWidth % 2 == 0 ? 1.0F : -1.0F);
  }
  // Samples take ten of the levels, from the first to the last.
  const int stride = static_cast<int>(network.level_values.size() - 1) / 9;
  std::vector<int64_t> groups(network.level_values.size());
  for (int level = 0; level < std::ssize(groups); ++level)
    groups[level] = std::min(level / stride / 3, 2);
  AfterstateNet net(TablesOf(network), 3, {2, 0.5, 2, {groups}}, {.fused = fused});
  std::vector<float> results;
  for (int step = 0; step < 6; ++step) {
    constexpr size_t kSamples = 200;
    std::vector<int32_t> levels(3 * kSamples);
    std::vector<int32_t> next_levels(levels.size());
    std::vector<float> importance(levels.size());
    for (size_t i = 0; i < levels.size(); ++i) {
      levels[i] = stride * Between(random, 0, 9);
      next_levels[i] = std::max(-1, stride * Between(random, i % 3 == 0 ? -1 : 0, 9));
      importance[i] = next_levels[i] < 0 ? 0 : static_cast<float>(Between(random, 1, 4));
    }
    const std::vector<float> targets = RandomFloats(random, levels.size(), 20);
    if (step % 2 == 0) {
      net.FitActions({levels, next_levels, targets, importance}, 0.01);
    } else {
      net.FitValues(levels, std::span(targets).first(kSamples), 0.01);
    }
    results.push_back(static_cast<float>(std::log(net.TakeLoss())));
  }
  const AfterstateTables tables = net.Tables();
  for (const auto& table : {tables.level_values, tables.embedding, tables.bias, tables.output})
    results.insert(results.end(), table.begin(), table.end());
  return results;
}

TEST(AfterstateNet, FusedLoopsTrainAsLibTorchsStockOperatorsDo) {
  // Case 4's table is large enough for the backward pass to take it in several strips.
  for (int paper_case : {2, 4}) {
    const std::vector<float> stock = TrainBriefly(paper_case, false);
    for (int64_t target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      EXPECT_THAT(TrainBriefly(paper_case, true), Pointwise(FloatNear(2e-4), stock))
          << "Case " << paper_case << " on " << hwy::TargetName(target);
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

TEST(AfterstateNet, TrainsToTheSameBitsOnAnyNumberOfThreads) {
  const auto train = [](int threads) {
    training::SetKernelThreads(threads);
    std::mt19937 random(5);
    // Large enough for every loop to be divided.
    const RandomNetwork network(random, PaperInstance(4, 5), 176);
    std::vector<int64_t> groups(network.level_values.size());
    for (size_t level = 0; level < groups.size(); ++level)
      groups[level] = std::ssize(groups) - 1 - level / 30 * 30;
    AfterstateNet net(TablesOf(network), 5, {.groupings = {groups}}, {});
    std::vector<int32_t> levels(size_t{5} * 1001);
    for (int step = 0; step < 2; ++step) {
      for (int32_t& level : levels) level = Between(random, 0, 4333);
      const std::vector<int32_t> next_levels(levels.rbegin(), levels.rend());
      const std::vector<float> targets = RandomFloats(random, levels.size(), 20);
      net.FitActions({levels, next_levels, targets, std::vector(levels.size(), 1.0F)}, 0.01);
      net.FitValues(levels, std::span(targets).first(1001), 0.01);
    }
    const AfterstateTables tables = net.Tables();
    return std::vector{tables.level_values, tables.embedding, tables.bias, tables.output};
  };
  EXPECT_TRUE(train(3) == train(1));
}

TEST(AfterstateNet, AdamsFirstStepIsTheRateAgainstTheGradient) {
  AfterstateNet net(
      {{0, 0}, std::vector<float>(32), std::vector<float>(16), std::vector<float>(16)}, 1,
      {.level_values = 3}, {});
  net.FitValues(std::vector{0, 1}, std::vector{100.0F, 110.0F}, 0.5);
  EXPECT_DOUBLE_EQ(net.TakeLoss(), 25);
  EXPECT_THAT(net.Tables().level_values, Pointwise(FloatNear(1e-4), {-1.5, 1.5}));
}

TEST(AfterstateNetDeathTest, DoesNotBroadcastOneTargetOverABatch) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  AfterstateNet net(
      {{0, 0}, std::vector<float>(32), std::vector<float>(16), std::vector<float>(16)}, 1, {}, {});
  EXPECT_DEATH(net.FitValues(std::vector{0, 1}, std::vector{100.0F}, 0.5), "a bug in reelgym");
}

TEST(AfterstateNet, ClipsTheErrorOfAnOutlier) {
  AfterstateNet net(
      {{0, 0, 0, 0}, std::vector<float>(64), std::vector<float>(16), std::vector<float>(16)}, 1, {},
      {});
  // The errors are 4, 4, 4 and -12, and the limit is 6. Their new centre is 1.5, so they count as
  // 2.5, 2.5, 2.5 and -6, whose mean is 0.375.
  net.FitValues(std::vector{0, 1, 2, 3}, std::vector{0.0F, 0.0F, 0.0F, 16.0F}, 0.1, 1);
  EXPECT_NEAR(net.TakeLoss(), (3 * 2.125 * 2.125 + 6.375 * 6.375) / 4, 1e-4);
}

TEST(PerceptronNet, LearnsAndAgreesWithTheServer) {
  const InstancePtr instance = PaperInstance(1, 3);
  std::mt19937 random(3);
  std::vector<std::vector<int>> states(64);
  std::vector<float> features(states.size() * FeatureCount(3));
  std::vector<uint8_t> labels;
  for (size_t i = 0; i < states.size(); ++i) {
    states[i] = {Between(random, 0, 5000), Between(random, 0, 5000), Between(random, 0, 1000)};
    WriteFeatures(instance->problem, {states[i], 898},
                  std::span(features).subspan(i * FeatureCount(3)));
    labels.push_back(ScalarModel{5000}.BestFit(states[i], 898));
  }
  for (bool per_reel : {false, true}) {
    training::PerceptronNet net({3}, {512, 256, 128}, per_reel, 1, {});
    const double first_loss = net.Loss(features, labels);
    for (int step = 0; step < 40; ++step) net.Fit(features, labels, 1e-3);
    EXPECT_LT(net.Loss(features, labels), first_loss / 2);

    const PolicyPtr policy =
        (per_reel ? MakeAmlp : MakeMlp)(instance, {net.units(), net.Weights()}, 0, 1).value();
    const std::vector<float> logits = net.Logits(features);
    std::vector<double> scores(3);
    for (size_t i = 0; i < logits.size(); ++i) {
      policy->Score({states[i / 3], 898}, scores);
      ASSERT_NEAR(-scores[i % 3], logits[i], 1e-3);
    }
  }
}

}  // namespace
}  // namespace reelgym::testing
