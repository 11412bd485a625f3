#include "server/engine/vector_env.h"

#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

TEST(VectorEnv, ARefusedCallChangesNothing) {
  VectorEnv env({PaperInstance(1, 2)->problem},
                {.num_envs = 2, .max_episode_steps = 1, .autoreset = Autoreset::kDisabled});
  std::vector<float> rewards(2);
  std::vector<uint8_t> truncated(2);
  const auto step = [&](uint8_t last) {
    return env.Step(std::vector<uint8_t>{0, last}, {rewards, truncated});
  };
  constexpr auto kOutOfOrder = absl::StatusCode::kFailedPrecondition;
  EXPECT_TRUE(Fails(step(0), "reset first", kOutOfOrder));
  EXPECT_TRUE(Fails(env.Reset({.mask = std::vector<uint8_t>{1, 0}}), "first reset", kOutOfOrder));
  ASSERT_TRUE(IsOk(env.Reset({.reels = std::vector{1, 2, 3, 4}})));
  const std::vector<int32_t> before = env.state().grams;
  EXPECT_TRUE(Fails(step(2), "action 2 of environment 1"));
  EXPECT_TRUE(Fails(env.Reset({.reels = std::vector{0, 0, 0, 5001}}), "5001"));
  EXPECT_EQ(env.state().grams, before);
  ASSERT_TRUE(IsOk(step(1)));
  EXPECT_THAT(rewards, ::testing::ElementsAre(-1, -4));
  EXPECT_TRUE(Fails(step(0), "autoreset is disabled", kOutOfOrder));
}

TEST(VectorEnv, DrawingAheadChangesNothingWhateverComesBetween) {
  constexpr int kEnvs = 19;
  std::mt19937 random(5);
  for (int trial = 0; trial < 2 * kRuleCombinations; ++trial) {
    const InstancePtr instance = RandomInstance(random, 300, 5, 2, ShopOf(trial));
    const EnvOptions options = {
        .num_envs = kEnvs,
        .max_episode_steps = 4,
        .autoreset = trial < kRuleCombinations ? Autoreset::kNextStep : Autoreset::kSameStep};
    VectorEnv plain({instance->problem}, options);
    VectorEnv ahead({instance->problem}, options);
    // Returns the rewards, if it is a step.
    const auto act = [](VectorEnv& env, int what, const std::vector<uint8_t>& bits) {
      std::vector<float> rewards(kEnvs);
      std::vector<uint8_t> truncated(kEnvs);
      const EnvState state = env.state();
      absl::Status status;
      if (what == 0) status = env.Reset({.mask = bits});
      if (what == 1)
        status =
            env.Restore({state.grams, std::vector<int64_t>(kEnvs, 3),
                         std::vector(state.streams.rbegin(), state.streams.rend()), env.Holds()});
      if (what == 2) env.ResetTruncated();
      if (what > 2) status = env.Step(bits, {rewards, truncated});
      EXPECT_TRUE(IsOk(status));
      return rewards;
    };
    const auto seeded = [](size_t env) { return Stream::For({7}, env); };
    for (VectorEnv* env : {&plain, &ahead}) ASSERT_TRUE(IsOk(env->Reset({.stream = seeded})));
    for (int turn = 0; turn < 100; ++turn) {
      std::vector<uint8_t> bits(kEnvs);
      for (uint8_t& bit : bits) bit = Between(random, 0, 1);
      const int what = Between(random, 0, 12);
      for (int draws = Between(random, 0, 2); draws > 0; --draws) ahead.DrawAhead();
      ASSERT_EQ(act(ahead, what, bits), act(plain, what, bits));
      ASSERT_EQ(ahead.state().grams, plain.state().grams);
    }
  }
}

}  // namespace
}  // namespace reelgym::testing
