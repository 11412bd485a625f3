// The solver and its values, under every combination of rules.
#include <atomic>

#include "server/solve/value_iteration.h"
#include "tests/support/brute_force.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

class SolverConformance : public ::testing::TestWithParam<int> {
 protected:
  InstancePtr SomeInstance(int max_capacity, int max_weights, int reels) {
    return RandomInstance(random_, max_capacity, max_weights, reels, ShopOf(GetParam()));
  }

  std::mt19937 random_{static_cast<unsigned>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Rules, SolverConformance, ::testing::Range(0, kRuleCombinations));

TEST_P(SolverConformance, TheFastSweepsAreTheGeneralOne) {
  for (int reels : {2, 3}) {
    const InstancePtr instance = SomeInstance(40, 3, reels);
    const std::vector<float> some =
        RandomFloats(random_, std::llround(SolverCost(*instance, reels).states), 50);
    const auto sweep = [&](const Sweeper& sweeper) {
      const std::vector<double> before(some.begin(), some.end());
      std::vector<double> after(before.size());
      sweeper(SweepOrder::kJacobi, 1.5, before, after, {});
      return after;
    };
    const auto is_general = ::testing::Pointwise(::testing::DoubleNear(1e-9),
                                                 sweep(MakeGeneralSweeper(*instance, reels)));
    if (instance->problem.HasOnly(kRowSweepRules)) {
      EXPECT_THAT(sweep(MakeRowSweeper(*instance, reels)), is_general);
    }
    if (instance->problem.HasOnly(kLineSweepRules)) {
      EXPECT_THAT(sweep(MakeLineSweeper(*instance, reels)), is_general);
    }
  }
}

TEST_P(SolverConformance, TheSolverAndItsPolicyAgreeWithBruteForce) {
  for (int reels = 1; reels <= ((GetParam() & kBusy) != 0 ? 3 : 4); ++reels) {
    SCOPED_TRACE(reels);
    const InstancePtr instance = SomeInstance(std::array{40, 24, 11, 7}[reels - 1], 3, reels);
    const ScalarModel model = RulesOf(instance->problem);
    const double optimum = BruteForce(model, reels).Solve(BruteForce::Least).gain;
    const Bracket bracket = BracketOptimum(*instance, {}, [](const Bracket&) {}, {}).value();
    EXPECT_TRUE(bracket.exact);
    EXPECT_LE(bracket.pattern_bound, optimum + 1e-7);
    EXPECT_LE(bracket.lower, optimum + 1e-7);
    EXPECT_GE(bracket.upper, optimum - 1e-7);
    EXPECT_NEAR(WasteOf(*Hosted("exact", instance), 0, 8000), optimum, 0.01 + 0.01 * optimum);
    // Whatever is claimed with less memory must hold too.
    for (double bytes = SolverCost(*instance, reels).bytes - 1; bytes > 100; bytes /= 3) {
      const Bracket loose =
          BracketOptimum(*instance, {.max_bytes = bytes}, [](const Bracket&) {}, {}).value();
      EXPECT_LE(loose.lower, optimum + 1e-7);
      EXPECT_GE(loose.upper, optimum - 1e-7);
    }
  }
}

// Remembers the scores of `exact` for two free reels, which a queue's search asks for many times.
class RememberedScores final : public Policy {
 public:
  explicit RememberedScores(const InstancePtr& instance)
      : Policy(instance),
        exact_(Hosted("exact", instance)),
        grams_(problem().capacity() + 1),
        jobs_(problem().jobs().size()),
        known_(grams_ * grams_ * jobs_ * (jobs_ + 1) * 2) {
    for (int job = 0; job <= problem().capacity(); ++job)
      numbers_.push_back(problem().NearestWeight(job));
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    if (seen.busy != 0) return exact_->Score(seen, scores);
    const size_t last = seen.queue.empty() ? jobs_ : numbers_[seen.queue.back()];
    const size_t jobs = last * jobs_ + numbers_[seen.job];
    std::atomic<double>* own =
        &known_[((jobs * grams_ + seen.reels[0]) * grams_ + seen.reels[1]) * 2];
    for (int n : {0, 1}) scores[n] = own[n].load(std::memory_order_relaxed);
    if (scores[0] != 0 && scores[1] != 0) return;
    exact_->Score(seen, scores);
    for (int n : {0, 1}) own[n].store(scores[n], std::memory_order_relaxed);
  }
  const Policy* by_value() const override { return this; }

 private:
  PolicyPtr exact_;
  size_t grams_;
  size_t jobs_;
  // Of the jobs, by estimate.
  std::vector<size_t> numbers_;
  mutable std::vector<std::atomic<double>> known_;
};

TEST_P(SolverConformance, ALongerQueueIsNeverWorseWithExactValues) {
  const RememberedScores exact(SomeInstance(80, 5, 2));
  double shorter = WasteOf(exact, 0, 3000);
  for (int queue = 1; queue <= 3; ++queue) {
    const double longer = WasteOf(exact, queue, 3000);
    EXPECT_LE(longer, 1.01 * shorter + 0.005) << queue;
    shorter = longer;
  }
}

}  // namespace
}  // namespace reelgym::testing
