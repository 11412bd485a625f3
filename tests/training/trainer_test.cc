#include "tests/support/matchers.h"
#include "training/runs/sweep.h"

namespace reelgym::testing {
namespace {

using training::Metrics;
using training::Stop;

std::vector<Metrics> History(const std::vector<double>& wastes) {
  std::vector<Metrics> history(wastes.size());
  for (size_t i = 0; i < wastes.size(); ++i) history[i].waste = {wastes[i], 0.01};
  return history;
}

TEST(Trainer, KeepsTheBestGenerationAndTheStartOnANearTie) {
  EXPECT_EQ(training::BestGeneration(History({30, 20, 15, 17})), 2);
  EXPECT_EQ(training::BestGeneration(History({30, 31, 29.995})), 0);
}

TEST(Trainer, StopsNearTheBoundOrWithoutGain) {
  training::Settings settings = {.generations = 6, .idle_generations = 2};
  const auto reason = [&](const std::vector<double>& wastes) {
    return training::ReasonToStop(settings, History(wastes), 10);
  };
  EXPECT_EQ(reason({30, 20, 15, 17}), std::nullopt);
  EXPECT_EQ(reason({30, 20, 15, 15.05, 14.99}), Stop::kNoGain);
  EXPECT_EQ(reason({30, 20, 15, 17, 14.99}), Stop::kNoGain);
  EXPECT_EQ(reason({30, 50, 45, 40}), std::nullopt);
  EXPECT_EQ(reason({30, 10.005}), Stop::kNearBound);
  // Within 0.5% by one standard error, but not by two.
  EXPECT_EQ(reason({30, 10.035}), std::nullopt);
  EXPECT_EQ(reason({30, 20, 19, 18, 17, 16, 15}), Stop::kGenerations);
  settings.lead_in = std::make_shared<training::Settings>(training::Settings{.generations = 1});
  EXPECT_EQ(reason({30, 10.005}), std::nullopt);
  EXPECT_EQ(reason({10.005}), Stop::kNearBound);
  EXPECT_EQ(reason({30, 10.005, 11}), Stop::kNearBound);
  // Rollouts end with the first generation that does not improve on value iteration.
  settings.idle_generations = 1;
  EXPECT_EQ(reason({30, 20, 21}), Stop::kNoGain);
  EXPECT_EQ(reason({30, 20, 19}), std::nullopt);
  settings.lead_in = nullptr;
  settings.idle_generations = 0;
  EXPECT_EQ(reason({30, 10.005, 11, 11, 11}), std::nullopt);
}

TEST(FinalPolicy, LooksAheadAfterAHighEffortOrWhenAsked) {
  v1::Policy network;
  network.mutable_afterstate();
  network.mutable_problem()->mutable_weights()->Resize(16, 1);
  const auto tries = [&](const training::RunOptions& options, Stop stopped = Stop::kNoGain) {
    return training::TriesLookAhead(options, stopped, network);
  };
  const training::Choices high = {.effort = 4};
  EXPECT_TRUE(tries({high}));
  EXPECT_FALSE(tries({{.effort = 3}}));
  EXPECT_FALSE(tries({.choices = high, .look_ahead = false}));
  EXPECT_FALSE(tries({.choices = high, .time_limit = 60}));
  EXPECT_FALSE(tries({high}, Stop::kNearBound));
  EXPECT_TRUE(tries({.look_ahead = true}, Stop::kNearBound));
  EXPECT_FALSE(tries({.look_ahead = true}, Stop::kInterrupted));
  network.mutable_problem()->add_weights(1);
  EXPECT_FALSE(tries({high}));
}

TEST(Settings, ThePapersRecipeIsItsTable3) {
  v1::DescribeResponse description;
  description.mutable_problem()->set_capacity(5000);
  description.mutable_problem()->set_reels(3);
  description.set_mean_weight(855.43);
  const training::Settings s =
      training::Settings::Resolve({.recipe = training::Recipe::kPaper}, description, {}).value();
  EXPECT_EQ(s.net, training::Net::kMlp);
  EXPECT_EQ(s.hidden, (std::vector{512, 256, 128}));
  EXPECT_EQ((std::vector<int64_t>{s.generations, s.SamplesOf(2), s.rollouts, s.horizon, s.warmup,
                                  s.batch}),
            (std::vector<int64_t>{2, 500'000, 100, 53, 300, 64}));
  EXPECT_FALSE(s.close_with_value);
  EXPECT_EQ(training::Settings::FromJson(s.ToJson()).value().ToJson(), s.ToJson());
  EXPECT_TRUE(
      Fails(training::Settings::Resolve(
                {.method = training::Method::kValue, .net = training::Net::kMlp}, description, {}),
            "needs --net afterstate"));
}

TEST(Settings, EffortAddsWorkInProportionAndKeepsChunksWhole) {
  for (const int levels : {5, 300, 40'000}) {
    for (const int reels : {1, 5, 32}) {
      v1::DescribeResponse description;
      description.mutable_problem()->set_capacity(50'000);
      description.mutable_problem()->set_reels(reels);
      description.mutable_problem()->mutable_weights()->Resize(12, 1);
      description.mutable_levels()->Resize(levels, 0);
      description.set_mean_weight(5000);
      const auto work = [&](double effort) {
        const training::Choices choices = {.method = training::Method::kValue, .effort = effort};
        const auto s = training::Settings::Resolve(choices, description, {}).value();
        EXPECT_EQ(s.batch % (16 * s.round_chunks), 0);
        EXPECT_EQ(s.chunk * s.round_chunks % s.batch, 0);
        return static_cast<double>(s.samples) * (s.further_jobs + 1) * s.hidden[0];
      };
      EXPECT_LT(work(0.05), work(0.5) / 9);
      // The product of the three, as documented. CPU time grows less: see `scripts/bench effort`.
      EXPECT_NEAR(work(8) / work(1), 2 * 2 * 4, 0.05);
      EXPECT_NEAR(work(80) / work(8), 10, 0.01);
      for (const double effort : {0.5, 1.0, 2.0, 4.0})
        EXPECT_GT(work(2 * effort), 1.5 * work(effort));
    }
  }
}

TEST(Settings, TheFirstStageTakesTheBatchTheRateAndTheChains) {
  v1::DescribeResponse description;
  description.mutable_problem()->set_capacity(5000);
  description.mutable_problem()->set_reels(32);
  description.mutable_problem()->mutable_weights()->Resize(50, 1);
  description.set_mean_weight(500);
  v1::Policy index;
  index.set_name("index");
  const auto resolve = [&](const training::Choices& choices) {
    return training::Settings::Resolve(choices, description, index);
  };
  for (const int batch : {16, 48, 4800, 65'536}) {
    for (const std::optional<int> chains : {std::optional<int>(), {100}, {32'768}, {200'000}}) {
      const training::Settings s = resolve({.batch = batch, .rate = 0.5, .chains = chains}).value();
      const training::Settings& first = *s.lead_in;
      EXPECT_EQ(std::pair(first.batch, first.rate), std::pair(batch, 0.5));
      EXPECT_LT(s.rate, 0.01);
      EXPECT_GE(first.chains, chains.value_or(0));
      EXPECT_EQ(std::max(first.chains, batch) % (16 * first.round_chunks), 0);
      EXPECT_EQ(first.chunk * first.round_chunks % batch, 0);
    }
  }
  const training::Settings device = *resolve({.chains = training::kDeviceChains}).value().lead_in;
  EXPECT_EQ((std::vector{device.chunk, device.round_chunks, device.batch}),
            (std::vector{32'768, 1, 16'384}));
  const training::Settings alone = resolve({.generations = 1, .batch = 32, .rate = 0.5}).value();
  EXPECT_EQ(std::pair(alone.batch, alone.rate), std::pair(32, 0.5));
  EXPECT_TRUE(Fails(resolve({.batch = 100}), "multiple of 16"));
  EXPECT_TRUE(Fails(resolve({.net = training::Net::kMlp, .chains = 64}), "--chains is for"));
}

TEST(Elbow, UnevenStepsGiveAParabolasSecondDifference) {
  std::vector<training::CurvePoint> points;
  for (int n : {2, 3, 4, 5, 8, 20}) points.push_back({n, {1.5 * n * n - 7 * n, 0}});
  const training::Curvature curvature = training::FindElbow(points);
  for (size_t i = 1; i < 5; ++i) EXPECT_NEAR(curvature.second_differences[i].value_or(0), 3, 1e-9);
  EXPECT_FALSE(curvature.second_differences[0] || curvature.second_differences[5]);
}

TEST(Elbow, IsTheSharpestBendThatIsNotNoise) {
  const auto elbow = [](double error) {
    return training::FindElbow(std::vector<training::CurvePoint>{{1, {10, error}},
                                                                 {2, {7, error}},
                                                                 {3, {4, error}},
                                                                 {5, {3, error}},
                                                                 {8, {2, error}}})
        .elbow;
  };
  EXPECT_EQ(elbow(0.01), 3);
  EXPECT_EQ(elbow(1), std::nullopt);
}

}  // namespace
}  // namespace reelgym::testing
