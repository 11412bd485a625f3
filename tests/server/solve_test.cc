#include <tbb/task_arena.h>

#include "server/solve/optimum.h"
#include "server/solve/pattern_bound.h"
#include "tests/support/brute_force.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

Bracket Solved(const Instance& instance, const SolveOptions& options = {}) {
  return BracketOptimum(instance, options, [](const Bracket&) {}, {}).value();
}

TEST(ReelBias, AgreesWithPlainValueIteration) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 60; ++trial) {
    const InstancePtr instance = RandomInstance(random, 120, 4, 1, ShopOf(trial));
    const ScalarModel model = ModelOf(*instance);
    EXPECT_NEAR(instance->bias.gain, model.g, 1e-9);
    EXPECT_THAT(instance->bias.of_grams,
                ::testing::Pointwise(::testing::DoubleNear(1e-8), model.h));
  }
}

TEST(ReelBias, HandlesALongPeriod) {
  // Each reel takes 8,333 jobs and leaves one gram.
  EXPECT_NEAR(MakeInstance(25'000, {3}, {1}, 1)->bias.gain, 1.0 / 8333, 1e-15);
}

TEST(TupleIndex, NumbersSortedTuplesInOrder) {
  const TupleIndex index(5, 3);
  int64_t expected = 0;
  for (int top = 0; top < 5; ++top) {
    for (int middle = 0; middle <= top; ++middle) {
      for (int low = 0; low <= middle; ++low) {
        const std::vector tuple = {low, middle, top};
        EXPECT_EQ(index.Rank(tuple), expected++);
        std::vector moved = {low, 3, top};
        std::ranges::sort(moved);
        EXPECT_EQ(index.RankAfter(tuple, 1, 3), index.Rank(moved));
      }
    }
  }
  EXPECT_EQ(index.size(), expected);
  EXPECT_EQ(TupleIndex::Count(5, 3), expected);
}

TEST(Solver, GivesThePapersSevenExactValues) {
  for (const auto& [number, reels, printed] : {std::tuple{1, 2, 25.053},
                                               {1, 3, 13.022},
                                               {2, 2, 7.694},
                                               {2, 3, 0.520},
                                               {2, 4, 0.038},
                                               {2, 5, 0.003},
                                               {3, 2, 10.684}}) {
    const Bracket bracket = Solved(*PaperInstance(number, reels));
    EXPECT_TRUE(bracket.exact);
    EXPECT_NEAR(bracket.lower, printed, 0.0005);
    EXPECT_NEAR(bracket.upper, printed, 0.0005);
  }
}

TEST(Solver, AgreesWithBruteForceOnRawGrams) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 60; ++trial) {
    const int reels = 1 + trial % 4;
    const InstancePtr instance =
        RandomInstance(random, std::array{40, 30, 13, 7}[reels - 1], 3, reels);
    const ScalarModel model = ModelOf(*instance);
    const double optimum = BruteForce(model, reels).Solve(BruteForce::Least).gain;
    const Bracket bracket = Solved(*instance);
    SCOPED_TRACE(trial);
    EXPECT_TRUE(bracket.exact);
    EXPECT_LE(bracket.pattern_bound, optimum + 1e-7);
    EXPECT_LE(bracket.lower, optimum + 1e-7);
    EXPECT_GE(bracket.upper, optimum - 1e-7);
    EXPECT_LE(bracket.upper - bracket.lower, 1e-3);
  }
}

TEST(Solver, DoesNotDependOnTheThreads) {
  const InstancePtr instance = PaperInstance(1, 4);
  const auto values = [&](int threads) {
    return tbb::task_arena(threads).execute(
        [&] { return OptimalValues(*instance, 4, {}, {}).value().values; });
  };
  EXPECT_EQ(values(1), values(4));
}

TEST(Solver, BracketsWhatIsTooLarge) {
  const Bracket bracket = Solved(*PaperInstance(3, 4), {.max_bytes = 1e6});
  EXPECT_FALSE(bracket.exact);
  EXPECT_EQ(bracket.solved_reels, 2);
  EXPECT_NEAR(bracket.lower, 6.53905, 1e-5);
  EXPECT_NEAR(bracket.upper, 10.68413, 1e-4);
  EXPECT_THAT(bracket.note, ::testing::HasSubstr("too large"));
  EXPECT_TRUE(Fails(OptimalValues(*PaperInstance(4, 8), 8, {}, {}), "GB of memory",
                    absl::StatusCode::kResourceExhausted));
}

TEST(Solver, StopsOnceFewerReelsMeetTheBound) {
  const Bracket bracket = Solved(*PaperInstance(2, 32));
  EXPECT_LT(bracket.solved_reels, 32);
  EXPECT_LE(bracket.upper - bracket.lower, 1e-3);
}

TEST(Solver, StopsWhenCancelled) {
  const Cancellation cancelled([] { return true; });
  EXPECT_TRUE(Fails(BracketOptimum(
                        *PaperInstance(3, 4), {}, [](const Bracket&) {}, cancelled),
                    "", absl::StatusCode::kCancelled));
}

TEST(PatternBound, MatchesTheReferenceAndStaysValidWhenCutShort) {
  const std::array bounds = {12.42714, 0.0, 6.53905, 0.25651};
  for (int i = 0; i < 4; ++i) {
    const Problem problem = Problem::PaperCase(i + 1, 2).value();
    EXPECT_NEAR(PatternBound(problem, 1e9, {}), bounds[i], 1e-5);
    EXPECT_LE(PatternBound(problem, 2e5, {}), bounds[i] + 1e-5);
  }
}

}  // namespace
}  // namespace reelgym::testing
