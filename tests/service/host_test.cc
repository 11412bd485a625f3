#include "server/calls/host.h"

#include "server/calls/hosted_env.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

// Many more than the cache has entries.
v1::EnvironmentConfig ManyProblems() {
  v1::EnvironmentConfig config;
  config.set_num_envs(300);
  for (int number = 0; number < config.num_envs(); ++number) {
    *(number == 0 ? config.mutable_problem() : config.add_more_problems()) = ToProto(
        Problem::Create(1000 + number, std::vector{90, 250}, std::vector{0.5, 0.5}, 2).value());
  }
  return config;
}

v1::Policy Named(const std::string& name) {
  v1::Policy policy;
  policy.set_name(name);
  return policy;
}

TEST(Host, PreparesManyProblemsOnceAndKeepsWhatOthersUse) {
  Host host({}, 1);
  const v1::EnvironmentConfig config = ManyProblems();
  std::vector<Problem> problems;
  for (const v1::Problem& one : config.more_problems()) problems.push_back(FromProto(one).value());
  const InstancePtr other = host.GetInstance(config.problem(), {}).value();
  const Host::Policies first = host.GetPolicies(problems, Named("index"), {}).value();
  const Host::Policies second = host.GetPolicies(problems, Named("first-fit"), {}).value();
  for (size_t number = 0; number < problems.size(); ++number) {
    EXPECT_EQ(first[number]->problem().capacity(), problems[number].capacity());
    EXPECT_EQ(second[number]->name(), "first-fit");
    EXPECT_EQ(&second[number]->instance(), &first[number]->instance());
  }
  EXPECT_EQ(host.GetPolicies(problems, Named("index"), {}).value(), first);
  EXPECT_EQ(host.GetInstance(config.problem(), {}).value(), other);
}

TEST(Host, GivesUpWhatWasPreparedForManyProblemsWhenMemoryIsShort) {
  Host host({}, 1);
  const std::vector problems(100, Problem::PaperCase(1, 2).value());
  ASSERT_TRUE(IsOk(host.GetPolicies(problems, Named("index"), {})));
  EXPECT_GT(host.memory().used(), 10'000'000);
  EXPECT_TRUE(IsOk(host.Reserve("all", host.memory().total())));
}

TEST(Host, PreparesNoTablesOfManyProblemsForAPolicyThatReadsNone) {
  Host host({}, 1);
  const Cancellation never;
  const auto env = HostedEnv::Create(host, ManyProblems(), never).value();
  v1::Batch batch;
  ASSERT_TRUE(IsOk(env->Reset({}, batch)));
  const auto growth = [&](const char* name) {
    const size_t before = host.memory().used();
    v1::Play play;
    *play.mutable_policy() = Named(name);
    play.set_steps(2);
    v1::Transitions transitions;
    Budget::Lease lease;
    EXPECT_TRUE(IsOk(env->Play(play, transitions, lease)));
    return host.memory().used() - before;
  };
  for (const char* name : {"best-fit", "first-fit", "random"})
    EXPECT_LT(growth(name), 200'000) << name;
  EXPECT_GT(growth("index"), 10'000'000);
}

}  // namespace
}  // namespace reelgym::testing
