// The policy that is made from recent jobs, through the C++ client.
#include <cmath>
#include <random>

#include "reelgym/evaluation.h"
#include "reelgym/policy_file.h"
#include "server/service/server.h"
#include "support/portable_math.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

class Adapting : public ::testing::Test {
 protected:
  Adapting() {
    rules_.set_capacity(5000);
    rules_.set_reels(3);
    rules_.add_weights(1);
    rules_.add_probabilities(1);
  }

  // Of the paper's Case 1. Unlike the standard distributions, the generator is the same everywhere.
  std::vector<int32_t> Jobs(int count) {
    std::vector<int32_t> jobs(count);
    for (int32_t& job : jobs) job = std::array{651, 898, 1016}[random_() % 3];
    return jobs;
  }

  std::mt19937 random_{1};
  v1::Problem rules_;
  std::unique_ptr<Server> server_ = Server::Start({.listen = "127.0.0.1:0", .threads = 1}).value();
  client::RolloutClient client_{
      client::Connection::Open({.addresses = {server_->address()}}).value()};
};

// The optimum is 13.0 g, and best-fit wastes 60.
TEST_F(Adapting, GivesAPolicyForTheLatestJobsThatRunsLikeAnyOther) {
  std::vector<int32_t> jobs(5000, 400);
  const v1::Policy earlier = client_.Adapt(rules_, jobs).value().policy();
  for (int32_t job : Jobs(400)) jobs.push_back(job);
  const v1::Policy policy =
      client::DecodePolicy(client::EncodePolicy(client_.Adapt(rules_, jobs, earlier)->policy()))
          .value();
  v1::Problem truth;
  truth.set_paper_case(1);
  truth.set_reels(3);
  const client::EvaluationPlan plan(client_.Describe(truth).value(), 1, 50'000);
  EXPECT_LT(client::Evaluate(client_, plan, policy).value().Waste().mean, 17);
  EXPECT_GT(client::Evaluate(client_, plan, earlier).value().Waste().mean, 40);
}

TEST_F(Adapting, GivesBestFitUntilTwentyJobsFitANewReel) {
  std::vector<int32_t> jobs = Jobs(19);
  jobs.push_back(5001);
  const v1::Adapted early = client_.Adapt(rules_, jobs).value();
  EXPECT_EQ(early.policy().name(), "best-fit");
  EXPECT_EQ(early.good_for_jobs(), 1);
  jobs.push_back(5000);
  EXPECT_TRUE(client_.Adapt(rules_, jobs, early.policy()).value().policy().has_grid());
}

TEST_F(Adapting, StartsAfreshFromValuesForOtherReels) {
  const std::vector<int32_t> jobs = Jobs(50);
  const v1::Policy earlier = client_.Adapt(rules_, jobs).value().policy();
  rules_.set_capacity(2300);
  EXPECT_EQ(client_.Adapt(rules_, jobs, earlier).value().SerializeAsString(),
            client_.Adapt(rules_, jobs).value().SerializeAsString());
}

TEST_F(Adapting, RefusesBadJobsAndBadValues) {
  EXPECT_TRUE(Fails(client_.Adapt(rules_, {}), "no recent jobs"));
  EXPECT_TRUE(Fails(client_.Adapt(rules_, std::vector{5, 0}), "at least 1 g, not 0"));
  const std::vector<int32_t> jobs = Jobs(50);
  const v1::Policy good = client_.Adapt(rules_, jobs).value().policy();
  const auto expect_refusal = [&](const char* cause, void (*change)(v1::GridValues&)) {
    v1::ActRequest request;
    *request.mutable_problem() = rules_;
    *request.mutable_policy() = good;
    change(*request.mutable_policy()->mutable_grid());
    EXPECT_TRUE(Fails(client_.Act(request), cause));
    EXPECT_TRUE(Fails(client_.Adapt(rules_, jobs, request.policy()), cause));
  };
  expect_refusal("a grid's points", [](auto& grid) { grid.Clear(); });
  expect_refusal("must ascend", [](auto& grid) { grid.set_grams(1, 0); });
  expect_refusal("capacity of 5000 g", [](auto& grid) { grid.mutable_grams()->RemoveLast(); });
  expect_refusal("values, not", [](auto& grid) { grid.add_values(0); });
  expect_refusal("NaN", [](auto& grid) { grid.set_values(7, std::nanf("")); });
}

TEST_F(Adapting, GivesTheSameBitsOnEveryMachine) {
  rules_.set_job_error_percent(2);
  std::vector<int32_t> jobs = Jobs(300);
  for (size_t i = 0; i < jobs.size(); ++i) {
    const auto one_off = static_cast<int32_t>(50 + random_() % 1500);
    jobs[i] = i % 3 == 0 ? one_off : jobs[i] + static_cast<int32_t>(i / 100);
  }
  uint64_t hash = 0;
  for (unsigned char byte : client_.Adapt(rules_, jobs).value().policy().grid().SerializeAsString())
    hash = (hash ^ byte) * 0x100000001b3;
  EXPECT_EQ(hash, 14972822101557764505U);
}

TEST(PortableMath, AgreesWithTheLibrary) {
  for (int step = -2700; step < 2700; ++step) {
    const double x = 0.37 * step;
    ASSERT_NEAR(PortableExp2(x) / std::exp2(x), 1, 1e-15) << x;
    ASSERT_NEAR(PortableLog(std::exp2(x)), std::log(std::exp2(x)), 1e-15 * std::abs(x)) << x;
  }
  EXPECT_EQ(PortableExp2(-3000), 0);
}

}  // namespace
}  // namespace reelgym::testing
