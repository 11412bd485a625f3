// The code of one chain, for every policy under every combination of rules, against the independent
// model.
#include "server/engine/chain/backup.h"
#include "server/engine/chain/environments.h"
#include "server/engine/chain/evaluate.h"
#include "server/engine/chain/label.h"
#include "server/policy/baselines.h"
#include "tests/conformance/policies.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

using Chooser = std::function<int(const ScalarShop&, const std::vector<int>& free, int job)>;

// From arbitrary reels and with arbitrary jobs, some of which the problem cannot produce.
void ExpectPlaysAsTheModel(const Policy& policy, const Chooser& choose, std::mt19937& random) {
  const Problem& problem = policy.problem();
  const JobSampler& sampler = policy.instance().jobs;
  const ScalarModel model = RulesOf(problem);
  Stream stream = Stream::For({random()}, 0);
  for (int trial = 0; trial < 16; ++trial) {
    Shop got(problem.reels());
    for (int n = 0; n < got.count; ++n) {
      got.grams[n] =
          trial < 4 ? trial % 2 * problem.capacity() : Between(random, 0, problem.capacity());
      if (problem.Has(kBusy) && trial >= 8) got.holds[n] = Between(random, 0, 9);
    }
    ScalarShop shop(ToVector(got.reels()));
    std::copy_n(got.holds.begin(), got.count, shop.free_at.begin());
    const int heaviest = problem.HeaviestJob();
    for (int step = 0; step < 60; ++step) {
      const int job =
          trial >= 12 && step >= 40 ? Between(random, 1, heaviest) : sampler.Draw(stream);
      const Event event = sampler.DrawEvent(stream, job);
      const int action = choose(shop, shop.Arrive(), job);
      shop.Put(model, action, job, event.use, event.new_reel, event.hold);
      Play(problem, policy, got, event);
      ASSERT_GE(shop.reels[action], model.reserve);
      ASSERT_EQ(got.last_reel, action);
    }
    ASSERT_EQ(ToVector(got.reels()), shop.reels);
    ASSERT_EQ(BusyIn(got), shop.Busy());
    ASSERT_EQ(got.waste, shop.waste);
    ASSERT_EQ(got.waited, shop.waited);
  }
}

class ChainConformance : public ::testing::TestWithParam<int> {
 protected:
  std::mt19937 random_{static_cast<unsigned>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Rules, ChainConformance, ::testing::Range(0, kRuleCombinations));

TEST_P(ChainConformance, TheBaselinesAreThoseOfTheModel) {
  for (int reels : {1, 2, 3, 4, 7, kMaxReels}) {
    SCOPED_TRACE(reels);
    const InstancePtr instance = GetParam() == 0 && reels <= 4
                                     ? PaperInstance(reels, reels + 1)
                                     : RandomInstance(random_, 200, 4, reels, ShopOf(GetParam()));
    const ScalarModel model = ModelOf(*instance);
    for (const auto& [name, rule] : {std::pair{"first-fit", &ScalarModel::FirstFit},
                                     {"best-fit", &ScalarModel::BestFit},
                                     {"index", &ScalarModel::Index}}) {
      SCOPED_TRACE(name);
      const auto choose = [&, rule = rule](const ScalarShop& shop, const auto& free, int job) {
        return shop.Among(free, [&](const auto& grams) { return (model.*rule)(grams, job); });
      };
      ExpectPlaysAsTheModel(*Hosted(name, instance), choose, random_);
    }
  }
}

TEST_P(ChainConformance, EveryPolicyTakesItsFirstLeastScoreAmongTheFreeReels) {
  for (int number = 0; const PolicyPtr& policy : EveryPolicy(GetParam())) {
    SCOPED_TRACE(number++);
    const auto choose = [&](const ScalarShop& shop, const std::vector<int>& free, int job) {
      std::vector<double> scores(shop.reels.size());
      policy->Score({shop.reels, job, {}, shop.Busy()}, scores);
      int best = free[0];
      for (int n : free) best = scores[n] < scores[best] - 1e-7 ? n : best;
      return best;
    };
    if (!policy->is_random()) ExpectPlaysAsTheModel(*policy, choose, random_);
  }
}

}  // namespace
}  // namespace reelgym::testing
