// A window through the C++ client's environments.
#include "reelgym/vector_env.h"
#include "server/service/server.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

TEST(Environments, TakeAWindow) {
  using ::testing::ElementsAre;
  const auto server = Server::Start({.listen = "127.0.0.1:0", .threads = 1}).value();
  const auto connection = client::Connection::Open({.addresses = {server->address()}}).value();
  v1::EnvironmentConfig config;
  config.set_num_envs(1);
  config.set_fit_mask(true);
  v1::Problem& problem = *config.mutable_problem();
  problem.set_paper_case(1);
  problem.set_reels(2);
  problem.set_window(2);
  problem.set_passes(1);
  const auto env = client::VectorEnv::Create(connection, config).value();
  const client::Batch first = env->Reset(1).value();
  ASSERT_EQ(first.grams().size(), 6);
  EXPECT_THAT(first.fits(), ElementsAre(0, 0, 0, 0));
  const int32_t older = first.grams()[2];
  const int32_t younger = first.grams()[3];

  // The younger job on reel 1, which leaves the older one due.
  const std::vector<uint8_t> action = {3};
  const client::Batch second = env->Step(action).value();
  const int32_t newest = second.grams()[3];
  EXPECT_THAT(second.grams(), ElementsAre(0, 5000 - younger, older, newest, 0, 1));
  EXPECT_THAT(second.redirected(), ElementsAre(0));
  const client::Batch third = env->Step(action).value();
  EXPECT_THAT(third.grams().first(3), ElementsAre(0, 5000 - younger - older, newest));
  EXPECT_THAT(third.redirected(), ElementsAre(1));
}

}  // namespace
}  // namespace reelgym::testing
