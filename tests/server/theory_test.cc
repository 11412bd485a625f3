// The paper's Section 4, checked by brute force on small random problems.
#include "tests/support/brute_force.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

class Theory : public ::testing::TestWithParam<int> {
 protected:
  // By state and job.
  using Augmented = std::vector<std::vector<double>>;

  // The right side of the paper's equation 3, without the gain.
  double AugmentedBackup(const Augmented& bias, size_t s, size_t j) const {
    const BruteForce::State& state = brute_.states()[s];
    double sum = 0;
    for (int n = 0; n < reels_; ++n) {
      sum += model_.C(state[n], model_.weights[j]);
      const std::vector<double>& next = bias[brute_.NumberAfter(state, n, model_.weights[j])];
      for (size_t k = 0; k < next.size(); ++k) sum += model_.p[k] * next[k];
    }
    return sum / reels_;
  }

  Augmented Tabulate(const std::function<double(size_t s, size_t j)>& value) const {
    Augmented table(brute_.states().size(), std::vector<double>(model_.weights.size()));
    for (size_t s = 0; s < table.size(); ++s) {
      for (size_t j = 0; j < table[s].size(); ++j) table[s][j] = value(s, j);
    }
    return table;
  }

  // The greatest error in equation 3, when the bias is the mean over the reels of `term`.
  double Equation3Error(
      const std::function<double(const BruteForce::State&, int n, int x)>& term) const {
    constexpr double kTheta = 17.5;
    const Augmented bias = Tabulate([&](size_t s, size_t j) {
      double sum = 0;
      for (int n = 0; n < reels_; ++n) sum += term(brute_.states()[s], n, model_.weights[j]);
      return sum / reels_ + kTheta;
    });
    double worst = 0;
    for (size_t s = 0; s < bias.size(); ++s) {
      for (size_t j = 0; j < bias[s].size(); ++j)
        worst = std::max(worst, std::abs(bias[s][j] + naive_.gain - AugmentedBackup(bias, s, j)));
    }
    return worst;
  }

  std::mt19937 random_{static_cast<unsigned>(GetParam())};
  const int reels_ = 2 + GetParam() % 2;
  const InstancePtr instance_ = RandomInstance(random_, reels_ == 2 ? 22 : 10, 3, reels_);
  const ScalarModel model_ = ModelOf(*instance_);
  const BruteForce brute_{model_, reels_};
  // Equation 4.
  const BruteForce::Solution naive_ = brute_.Solve(BruteForce::Mean);
  // The server's own one-reel solution.
  const std::span<const double> h1_ = instance_->bias.of_grams;
};

TEST_P(Theory, Lemma41SeeingTheJobFirstDoesNotChangeTheGain) {
  Augmented bias = Tabulate([](size_t, size_t) { return 0; });
  for (int sweep = 0; sweep < 1500; ++sweep) {
    bias = Tabulate(
        [&](size_t s, size_t j) { return 0.5 * (bias[s][j] + AugmentedBackup(bias, s, j)); });
  }
  EXPECT_NEAR(AugmentedBackup(bias, 0, 0) - bias[0][0], naive_.gain, 1e-6);
}

TEST_P(Theory, Lemma42TheGainIsThatOfOneReel) {
  EXPECT_NEAR(naive_.gain, instance_->bias.gain, 1e-8);
}

TEST_P(Theory, Theorem43TheBiasIsASumOverReels) {
  for (size_t s = 0; s < brute_.states().size(); ++s) {
    double sum = 0;
    for (int grams : brute_.states()[s]) sum += h1_[grams];
    ASSERT_NEAR(naive_.bias[s], sum, 1e-6);
  }
}

TEST_P(Theory, Theorem44TheAugmentedBiasFollowsFromTheNaiveOne) {
  const auto term = [&](const BruteForce::State& w, int n, int x) {
    return model_.C(w[n], x) + naive_.bias[brute_.NumberAfter(w, n, x)];
  };
  EXPECT_LT(Equation3Error(term), 1e-7);
}

TEST_P(Theory, Corollary441AndFromTheOneReelBias) {
  const auto term = [&](const BruteForce::State& w, int n, int x) {
    return model_.C(w[n], x) + h1_[model_.E(w[n], x)] + (reels_ - 1) * h1_[w[n]];
  };
  EXPECT_LT(Equation3Error(term), 1e-7);
}

TEST_P(Theory, Theorem46TheIndexIsOneStepOfPolicyIterationAndNoWorseThanRandom) {
  const PolicyPtr index = Hosted("index", instance_);
  const auto choose = [&](const BruteForce::State& w, int x) {
    std::vector<double> scores(w.size());
    index->Score({w, x}, scores);
    return FirstLeast(scores);
  };
  for (const BruteForce::State& w : brute_.states()) {
    for (int x : model_.weights) {
      const auto value = [&](int n) {
        return model_.C(w[n], x) + naive_.bias[brute_.NumberAfter(w, n, x)];
      };
      for (int n = 0; n < reels_; ++n) ASSERT_LE(value(choose(w, x)), value(n) + 1e-6);
    }
  }
  const auto follow = [&](const BruteForce::State& w, int x, const std::vector<double>& actions) {
    return actions[choose(w, x)];
  };
  EXPECT_LE(brute_.Solve(follow).gain, naive_.gain + 1e-8);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Theory, ::testing::Range(0, 8));

}  // namespace
}  // namespace reelgym::testing
