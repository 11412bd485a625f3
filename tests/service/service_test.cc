// The server through the C++ client, over a real socket.
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <atomic>
#include <thread>

#include "absl/time/clock.h"
#include "reelgym/evaluation.h"
#include "reelgym/policy_file.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "reelgym/vector_env.h"
#include "server/calls/parse_cost.h"
#include "server/calls/rollout_calls.h"
#include "server/service/server.h"
#include "support/packed.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

using absl::StatusCode;

v1::Problem PaperProblem(int number, int reels) {
  v1::Problem problem;
  problem.set_paper_case(number);
  problem.set_reels(reels);
  return problem;
}

v1::EnvironmentConfig ConfigOf(int envs) {
  v1::EnvironmentConfig config;
  *config.mutable_problem() = PaperProblem(1, 3);
  config.set_num_envs(envs);
  return config;
}

v1::LabelRequest SmallLabelRequest() {
  v1::LabelRequest request;
  *request.mutable_problem() = PaperProblem(3, 4);
  request.mutable_policy()->set_name("index");
  request.set_samples(300);
  request.set_warmup(50);
  request.set_horizon(20);
  request.set_rollouts(20);
  return request;
}

struct Hosted {
  explicit Hosted(const Limits& limits = {}, int threads = 2)
      : server(
            Server::Start({.listen = "127.0.0.1:0", .threads = threads, .limits = limits}).value()),
        connection(client::Connection::Open({.addresses = {server->address()}}).value()),
        rollouts(connection) {}

  std::unique_ptr<client::VectorEnv> Env(int envs) const {
    return client::VectorEnv::Create(connection, ConfigOf(envs)).value();
  }

  std::unique_ptr<Server> server;
  std::shared_ptr<client::Connection> connection;
  client::RolloutClient rollouts;
};

TEST(Rollouts, AreTheSameAtAnyThreadCount) {
  const auto answers = [](int threads) {
    Hosted hosted({}, threads);
    const client::EvaluationPlan plan(hosted.rollouts.Describe(PaperProblem(4, 3)).value(), 7,
                                      100'000);
    return std::pair(
        hosted.rollouts.Label(SmallLabelRequest()).value().SerializeAsString(),
        client::Evaluate(hosted.rollouts, plan, client::NamedPolicy("random")).value().chains);
  };
  EXPECT_EQ(answers(1), answers(3));
}

TEST(Rollouts, IntervalsCoverTheKnownValueAsOftenAsTheyClaim) {
  Hosted hosted;
  for (const auto& [number, reels, known] : {std::tuple{1, 3, 90.31207}, {4, 8, 33.60429}}) {
    const v1::DescribeResponse description =
        hosted.rollouts.Describe(PaperProblem(number, reels)).value();
    int within_one = 0;
    int within_two = 0;
    for (int seed = 0; seed < 300; ++seed) {
      const client::EvaluationPlan plan(description, seed, 20'000);
      const client::Estimate waste =
          client::Evaluate(hosted.rollouts, plan, client::NamedPolicy("random")).value().Waste();
      within_one += std::abs(waste.mean - known) <= waste.standard_error ? 1 : 0;
      within_two += std::abs(waste.mean - known) <= 2 * waste.standard_error ? 1 : 0;
    }
    // 68% and 95% of 300, give or take three binomial deviations.
    EXPECT_NEAR(within_one, 204, 24);
    EXPECT_NEAR(within_two, 285, 11);
  }
}

TEST(Rollouts, RefuseWhatIsPastTheLimitsAndCarryOn) {
  Hosted hosted({.memory_bytes = 16 << 20, .work = 1e9});
  const auto label = [&](const std::function<void(v1::LabelRequest&)>& change) {
    v1::LabelRequest request = SmallLabelRequest();
    change(request);
    return hosted.rollouts.Label(request);
  };
  EXPECT_TRUE(Fails(label([](auto& r) { r.set_samples(-1); }), "samples"));

  EXPECT_TRUE(Fails(label([](auto& r) { r.clear_policy(); }), "no policy"));
  EXPECT_TRUE(Fails(label([](auto& r) { r.mutable_policy()->set_name("worst-fit"); }),
                    "the names are random"));
  EXPECT_TRUE(
      Fails(label([](auto& r) { r.mutable_policy()->mutable_afterstate(); }), "format version 0"));
  EXPECT_TRUE(
      Fails(label([](auto& r) { client::StampPolicy(PaperProblem(3, 5), *r.mutable_policy()); }),
            "5 reels, not 4"));
  EXPECT_TRUE(Fails(label([](auto& r) { r.set_horizon(60'000); }), "split it up",
                    StatusCode::kResourceExhausted));
  EXPECT_TRUE(Fails(label([](auto& r) {
                      r.set_samples(140'000);
                      r.set_horizon(0);
                    }),
                    "limit of 16", StatusCode::kResourceExhausted));
  EXPECT_TRUE(Fails(label([](auto& r) { r.mutable_policy()->set_name("exact"); }), "too large",
                    StatusCode::kResourceExhausted));
  EXPECT_TRUE(IsOk(label([](auto&) {})));
}

TEST(Rollouts, CancelledWorkFreesItsThread) {
  Hosted hosted({.work = 1e15}, 1);
  v1::EvaluateRequest endless;
  *endless.mutable_problem() = PaperProblem(1, 3);
  endless.mutable_policy()->set_name("index");
  endless.set_chains(16);
  endless.set_steps(int64_t{1} << 40);
  std::atomic<int> polls = 0;
  EXPECT_TRUE(Fails(hosted.rollouts.InterruptedBy([&] { return ++polls > 4; }).Evaluate(endless),
                    "", StatusCode::kCancelled));
  EXPECT_TRUE(IsOk(hosted.rollouts.Label(SmallLabelRequest())));
}

TEST(Rollouts, MoveToTheServersThatAreLeft) {
  Hosted first;
  Hosted second;
  client::RolloutClient fleet(
      client::Connection::Open({.addresses = {first.server->address(), second.server->address()},
                                .patience = absl::Seconds(1)})
          .value());
  const std::string expected = fleet.Label(SmallLabelRequest()).value().SerializeAsString();
  EXPECT_TRUE(IsOk(fleet.ForEachChunk(30, [&](int chunk) {
    if (chunk == 10) first.server->Drain(absl::ZeroDuration());
    const absl::StatusOr<v1::LabelResponse> response = fleet.Label(SmallLabelRequest());
    EXPECT_TRUE(response.ok() && response->SerializeAsString() == expected);
    return response.status();
  })));
  second.server->Drain(absl::ZeroDuration());
  EXPECT_TRUE(
      Fails(fleet.Label(SmallLabelRequest()), "gave up after 1s", StatusCode::kUnavailable));
}

TEST(Environments, StepsSentFarAheadEqualStepsTakenInTurn) {
  Hosted hosted;
  constexpr int kEnvs = 200'000;
  const auto ahead = hosted.Env(kEnvs);
  const auto in_turn = hosted.Env(kEnvs);
  ASSERT_TRUE(ahead->Reset(3).ok() && in_turn->Reset(3).ok());
  const auto actions = [](int step) { return std::vector<uint8_t>(kEnvs, step % 3); };
  for (int step = 0; step < 40; ++step) ASSERT_TRUE(IsOk(ahead->Send(actions(step))));
  EXPECT_TRUE(Fails(ahead->Reset(1), "not yet received", StatusCode::kFailedPrecondition));
  for (int step = 0; step < 40; ++step) {
    ASSERT_TRUE(std::ranges::equal(ahead->Receive().value().grams(),
                                   in_turn->Step(actions(step)).value().grams()));
  }
  EXPECT_TRUE(Fails(ahead->Receive(), "no step", StatusCode::kFailedPrecondition));
}

TEST(Environments, ErrorsLeaveTheStreamUsable) {
  Hosted hosted;
  const auto env = hosted.Env(2);
  const std::vector<uint8_t> actions = {0, 1};
  EXPECT_TRUE(Fails(env->Step(actions), "reset first", StatusCode::kFailedPrecondition));
  ASSERT_TRUE(IsOk(env->Reset(1)));
  const v1::Snapshot snapshot = env->TakeSnapshot().value();
  EXPECT_TRUE(Fails(env->Step(std::vector<uint8_t>{0}), "each of the 2 environments, not 1"));
  EXPECT_TRUE(Fails(env->Step(std::vector<uint8_t>{0, 3}), "out of range"));
  EXPECT_TRUE(Fails(env->Play(client::NamedPolicy("index"), 1 << 30), "128 MiB",
                    StatusCode::kResourceExhausted));
  v1::Snapshot damaged = snapshot;
  damaged.mutable_grams()->assign(damaged.grams().size(), '\x7f');
  EXPECT_TRUE(Fails(env->Restore(damaged), "a reel's grams"));
  damaged.set_format_version(99);
  EXPECT_TRUE(Fails(env->Restore(damaged), "format version 99"));
  EXPECT_EQ(env->TakeSnapshot().value().SerializeAsString(), snapshot.SerializeAsString());
  EXPECT_TRUE(IsOk(env->Step(actions)));
}

TEST(Environments, ASnapshotGoesOnAnotherServer) {
  Hosted first;
  Hosted second;
  const auto original = first.Env(5);
  const v1::Policy random = client::NamedPolicy("random");
  ASSERT_TRUE(original->Reset(v1::Reset()).ok() && original->Play(random, 30).ok());
  const auto copy = second.Env(1);
  ASSERT_TRUE(IsOk(copy->Restore(original->TakeSnapshot().value())));
  EXPECT_EQ(copy->spec().num_envs(), 5);
  EXPECT_EQ(copy->Play(random, 30).value().SerializeAsString(),
            original->Play(random, 30).value().SerializeAsString());
}

TEST(Environments, LimitsRefuseAtCreation) {
  Hosted hosted(
      {.streams = 2, .envs = 500'000, .memory_bytes = 32 << 20, .response_bytes = 8 << 20});
  const auto create = [&](int envs) {
    return client::VectorEnv::Create(hosted.connection, ConfigOf(envs));
  };
  EXPECT_TRUE(Fails(create(0), "num_envs"));
  EXPECT_TRUE(Fails(create(500'001), "from 1 to 500000"));
  EXPECT_TRUE(
      Fails(create(500'000), "limit for a message is 8 MiB", StatusCode::kResourceExhausted));
  auto large = hosted.Env(200'000);
  EXPECT_TRUE(Fails(create(200'000), "limit of 32", StatusCode::kResourceExhausted));
  const auto small = hosted.Env(1);
  EXPECT_TRUE(Fails(create(1), "2 open streams", StatusCode::kResourceExhausted));
  large.reset();
  EXPECT_TRUE(IsOk(create(200'000)));
}

TEST(Environments, ALostServerIsAnErrorFromThenOn) {
  Hosted hosted;
  const auto env = hosted.Env(1);
  hosted.server->Drain(absl::ZeroDuration());
  EXPECT_TRUE(Fails(env->Reset(1), hosted.server->address(), StatusCode::kUnavailable));
  EXPECT_TRUE(Fails(env->Reset(1), hosted.server->address(), StatusCode::kUnavailable));
}

TEST(Environments, StepOnWhenOthersHaveTakenAllTheMemory) {
  Hosted hosted({.memory_bytes = 32 << 20});
  constexpr int kEnvs = 100'000;
  const auto env = hosted.Env(kEnvs);
  ASSERT_TRUE(IsOk(env->Reset(1)));
  std::vector<std::unique_ptr<client::VectorEnv>> others;
  for (int envs = kEnvs; envs > 0; envs /= 2) {
    auto other = client::VectorEnv::Create(hosted.connection, ConfigOf(envs));
    if (other.ok()) others.push_back(*std::move(other));
  }
  ASSERT_FALSE(client::VectorEnv::Create(hosted.connection, ConfigOf(100)).ok());
  EXPECT_TRUE(IsOk(env->Step(std::vector<uint8_t>(kEnvs))));
}

TEST(Server, RequestsThatWereRefusedDoNotCountAgainstAnIdleStream) {
  Hosted hosted({.memory_bytes = 16 << 20, .request_bytes = 1 << 20});
  const auto env = hosted.Env(1);
  v1::ActRequest large;
  large.mutable_observations()->resize(3 << 19);
  v1::RolloutService::Stub unreserved(hosted.connection->Channel());
  for (int i = 0; i < 40; ++i) {
    grpc::ClientContext call;
    v1::ActResponse response;
    EXPECT_TRUE(Fails(FromGrpc(unreserved.Act(&call, large, &response)), "larger than",
                      StatusCode::kResourceExhausted));
  }
  EXPECT_TRUE(IsOk(env->Reset(1)));
}

TEST(Rollouts, ASolveWhoseClientStallsFreesItsThread) {
  Host host({}, 1);
  v1::SolveRequest solve;
  *solve.mutable_problem() = PaperProblem(3, 3);
  int answered = 0;
  // Stands for a write that cannot end until other work has been done.
  const auto stall = [&](const v1::SolveResponse&) {
    v1::LabelResponse response;
    const absl::Time deadline = absl::Now() + absl::Minutes(5);
    const Cancellation late([deadline] { return absl::Now() > deadline; });
    EXPECT_TRUE(IsOk(Answer(host, SmallLabelRequest(), response, late)));
    ++answered;
  };
  EXPECT_TRUE(IsOk(Answer(host, solve, stall, {})));
  EXPECT_GE(answered, 1);
}

TEST(ParseCost, CoversWhatParsingTakesAndIsCloseForPlainArrays) {
  const auto cost_of = [](const std::string& bytes) {
    google::protobuf::io::ArrayInputStream stream(bytes.data(), static_cast<int>(bytes.size()), 7);
    return ParseCost(*v1::ActRequest::descriptor(), stream);
  };
  v1::ActRequest arrays;
  arrays.mutable_observations()->resize(100'000);
  arrays.mutable_policy()->mutable_mlp()->mutable_weights()->Resize(100'000, 1);
  EXPECT_LT(cost_of(arrays.SerializeAsString()).value(), 5 * arrays.ByteSizeLong());
  v1::ActRequest integers;
  integers.mutable_problem()->mutable_weights()->Resize(100'000, 1);
  v1::ActRequest unknown;
  for (int i = 0; i < 100'000; ++i) {
    v1::Problem::GetReflection()
        ->MutableUnknownFields(unknown.mutable_policy()->mutable_problem())
        ->AddLengthDelimited(14, "");
  }
  for (const v1::ActRequest* request : {&arrays, &integers, &unknown}) {
    const std::string bytes = request->SerializeAsString();
    v1::ActRequest parsed;
    ASSERT_TRUE(parsed.ParseFromString(bytes));
    EXPECT_GE(cost_of(bytes).value(), bytes.size() + parsed.SpaceUsedLong());
    EXPECT_FALSE(cost_of(bytes.substr(0, bytes.size() - 1)));
  }
  // A policy of two bytes, whose problem claims the four that follow it.
  EXPECT_FALSE(cost_of(std::string("\x12\x02\x1a\x04\x72\x00\x72\x00", 8)));
}

TEST(Cache, MakesAnObjectOnceAndEvictsTheOldest) {
  Cache cache(25, 64);
  std::atomic<int> made = 0;
  const auto get = [&](const char* key) {
    const auto make = [&]() -> absl::StatusOr<Cache::Item> {
      return Cache::Item{std::make_shared<int>(++made), 10};
    };
    return *cache.Get<int>(key, make, {}).value();
  };
  {
    std::vector<std::jthread> threads(8);
    for (std::jthread& thread : threads) thread = std::jthread([&] { EXPECT_EQ(get("a"), 1); });
  }
  EXPECT_EQ((std::vector{get("b"), get("a"), get("c"), get("a"), get("b")}),
            (std::vector{2, 1, 3, 1, 4}));
  EXPECT_TRUE(Fails(cache.Get<int>("d", [] { return BadInput("no"); }, {}), "no"));
  EXPECT_EQ(get("d"), 5);
}

TEST(Server, TellsLocalAddressesFromOthers) {
  for (const char* local :
       {"127.0.0.1:1", "127.8.0.2:1", "localhost:1", "[::1]:1", "::1", "LOCALHOST"})
    EXPECT_TRUE(IsLoopback(local)) << local;
  for (const char* other :
       {"0.0.0.0:1", "[::]:1", "127.example:1", "localhost.example:1", "::1:1", ""})
    EXPECT_FALSE(IsLoopback(other)) << other;
}

}  // namespace
}  // namespace reelgym::testing
