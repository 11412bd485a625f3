// Clients of servers that are too old, short of buffers, or not there yet.
#include <grpcpp/server_builder.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "reelgym/rollout_client.h"
#include "reelgym/v1/environment.grpc.pb.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "reelgym/vector_env.h"
#include "server/service/server.h"
#include "support/packed.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

// Answers with empty messages and states a revision, or none for 0. It first cuts `cuts` calls off,
// with the code and the lack of metadata that gRPC gives once a server's buffers are full.
class StandIn final : v1::RolloutService::Service, v1::EnvironmentService::Service {
 public:
  explicit StandIn(int revision) : revision_(revision) {
    int port = 0;
    server_ = grpc::ServerBuilder()
                  .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
                  .RegisterService(static_cast<v1::RolloutService::Service*>(this))
                  .RegisterService(static_cast<v1::EnvironmentService::Service*>(this))
                  .BuildAndStart();
    address = absl::StrCat("127.0.0.1:", port);
  }

  ::testing::AssertionResult IsCalledOldIn(const absl::Status& status) const {
    return Fails(status, "the server at " + address + " is older than this client: upgrade it",
                 absl::StatusCode::kFailedPrecondition);
  }

  std::string address;
  std::atomic<int> cuts = 0;

 private:
  using Context = grpc::ServerContext;

  grpc::Status Begin(Context* context) {
    if (cuts > 0 && cuts-- > 0) return {grpc::StatusCode::RESOURCE_EXHAUSTED, ""};
    if (revision_ == 0) return {};
    context->AddInitialMetadata(kRevisionKey, absl::StrCat(revision_));
    context->AddTrailingMetadata(kRevisionKey, absl::StrCat(revision_));
    return {};
  }
  grpc::Status Describe(Context* call, const v1::DescribeRequest*, v1::DescribeResponse*) override {
    return Begin(call);
  }
  grpc::Status Act(Context* call, const v1::ActRequest*, v1::ActResponse*) override {
    std::ignore = Begin(call);
    return {grpc::StatusCode::INVALID_ARGUMENT, "the observations are not whole rows"};
  }
  grpc::Status Solve(Context* call, const v1::SolveRequest*,
                     grpc::ServerWriter<v1::SolveResponse>*) override {
    return Begin(call);
  }
  grpc::Status Session(
      Context* call,
      grpc::ServerReaderWriter<v1::SessionResponse, v1::SessionRequest>* stream) override {
    const grpc::Status status = Begin(call);
    for (v1::SessionRequest request; status.ok() && stream->Read(&request);) stream->Write({});
    return status;
  }

  const int revision_;
  std::unique_ptr<grpc::Server> server_;
};

std::shared_ptr<client::Connection> ConnectTo(std::vector<std::string> addresses) {
  return client::Connection::Open({.addresses = std::move(addresses)}).value();
}

v1::Problem SmallProblem() {
  v1::Problem problem;
  problem.set_paper_case(2);
  problem.set_reels(2);
  return problem;
}

TEST(Revisions, AnOlderServerIsNamedWhetherItAnswersOrRefuses) {
  for (const int revision : {0, v1::Revision_MAX - 1}) {
    const StandIn old(revision);
    const auto connection = ConnectTo({old.address});
    client::RolloutClient rollouts(connection);
    EXPECT_TRUE(old.IsCalledOldIn(rollouts.Describe(SmallProblem()).status()));
    EXPECT_TRUE(old.IsCalledOldIn(rollouts.Act({}).status()));
    EXPECT_TRUE(old.IsCalledOldIn(rollouts.Solve({}).status()));
    EXPECT_TRUE(old.IsCalledOldIn(client::VectorEnv::Create(connection, {}).status()));
  }
  const StandIn newer(v1::Revision_MAX + 1);
  EXPECT_TRUE(Fails(client::RolloutClient(ConnectTo({newer.address})).Act({}), "whole rows"));
}

TEST(Revisions, OnlyTheOldServerOfAFleetIsNamed) {
  const StandIn old(v1::Revision_MAX - 1);
  const auto current = Server::Start({.listen = "127.0.0.1:0"}).value();
  client::RolloutClient fleet(ConnectTo({current->address(), old.address}));
  int answered = 0;
  int refused = 0;
  for (int call = 0; call < 10'000 && std::min(answered, refused) < 3; ++call) {
    const absl::Status status = fleet.Describe(SmallProblem()).status();
    ++(status.ok() ? answered : refused);
    ASSERT_TRUE(status.ok() || old.IsCalledOldIn(status)) << status;
  }
  EXPECT_EQ(std::min(answered, refused), 3);
}

TEST(Buffers, ACallThatWasCutOffIsMadeAgainAndIsNoFaultOfItsCaller) {
  StandIn server(v1::Revision_MAX);
  const auto connection = ConnectTo({server.address});
  client::RolloutClient rollouts(connection);
  server.cuts = 2;
  EXPECT_TRUE(IsOk(rollouts.Describe(SmallProblem())));
  server.cuts = 2;
  EXPECT_TRUE(IsOk(rollouts.Solve({})));
  server.cuts = 2;
  EXPECT_TRUE(IsOk(client::VectorEnv::Create(connection, {})));
  EXPECT_EQ(server.cuts, 0);
  server.cuts = 1;
  client::RolloutClient impatient(
      client::Connection::Open({.addresses = {server.address}, .patience = {}}).value());
  EXPECT_TRUE(Fails(impatient.Describe(SmallProblem()), "other requests filled its buffers",
                    absl::StatusCode::kUnavailable));
}

// A server whose buffers hold four requests of the greatest size, and environments that are idle.
class LargeRequests : public ::testing::Test {
 protected:
  static constexpr size_t kLimit = 6 << 20;

  LargeRequests() {
    *config_.mutable_problem() = SmallProblem();
    config_.set_num_envs(1);
    for (auto& env : idle_) env = client::VectorEnv::Create(OwnConnection(), config_).value();
  }

  // Another keepalive time makes gRPC open another connection.
  std::shared_ptr<client::Connection> OwnConnection() {
    return client::Connection::Open(
               {.addresses = {server_->address()}, .keepalive = absl::Seconds(++seconds_)})
        .value();
  }

  // Its size is in a field that the server passes over.
  static v1::ActRequest RequestOf(size_t bytes) {
    v1::ActRequest request;
    *request.mutable_problem() = SmallProblem();
    request.mutable_policy()->set_name("first-fit");
    v1::ActRequest::GetReflection()->MutableUnknownFields(&request)->AddLengthDelimited(
        1000, std::string(bytes, 0));
    return request;
  }

  std::unique_ptr<Server> server_ =
      Server::Start(
          {.listen = "127.0.0.1:0", .limits = {.memory_bytes = 96 << 20, .request_bytes = kLimit}})
          .value();
  std::atomic<int> seconds_ = 60;
  v1::EnvironmentConfig config_;
  std::array<std::unique_ptr<client::VectorEnv>, 4> idle_;
};

TEST_F(LargeRequests, PastTheLimitAreNeverSent) {
  const auto is_refused = [](const absl::Status& status) {
    return Fails(status, "limit of 6 MiB (--max-request)", absl::StatusCode::kResourceExhausted);
  };
  for (const size_t bytes : {kLimit, 10 * kLimit}) {
    EXPECT_TRUE(is_refused(client::RolloutClient(OwnConnection()).Act(RequestOf(bytes)).status()));
    v1::Reset reset;
    reset.mutable_jobs()->resize(bytes);
    EXPECT_TRUE(is_refused(idle_[0]->Reset(reset).status()));
  }
  for (const auto& env : idle_) EXPECT_TRUE(IsOk(env->Reset(1)));
}

TEST_F(LargeRequests, WithinTheLimitTakeTurnsAndHarmNobody) {
  const v1::ActRequest request = RequestOf(kLimit - 1024);
  v1::Reset reset;
  Pack(std::vector<int32_t>(kUnreservedBytes / 2, 500), reset.mutable_jobs());
  {
    std::vector<std::jthread> senders(24);
    for (std::jthread& sender : senders) {
      sender = std::jthread(
          [&] { EXPECT_TRUE(IsOk(client::RolloutClient(OwnConnection()).Act(request))); });
    }
  }
  EXPECT_TRUE(IsOk(idle_[0]->Reset(reset)));
  for (const auto& env : idle_) EXPECT_TRUE(IsOk(env->Reset(1)));
}

TEST_F(LargeRequests, OfOtherClientsAreCutOffAndNotBlamedOnBystanders) {
  grpc::ClientContext call;
  v1::ActResponse response;
  EXPECT_FALSE(v1::RolloutService::Stub(OwnConnection()->Channel())
                   .Act(&call, RequestOf(15 * kLimit), &response)
                   .ok());
  for (const auto& env : idle_) {
    const absl::Status status = env->Reset(1).status();
    EXPECT_TRUE(status.ok() || Fails(status, "other requests", absl::StatusCode::kUnavailable))
        << status;
  }
  EXPECT_TRUE(IsOk(client::RolloutClient(OwnConnection()).Act(RequestOf(0))));
}

TEST(WaitingAtTheStart, EndsWhenAServerComesUp) {
  const std::string address =
      absl::StrCat("unix:", ::testing::TempDir(), "reelgym-late-", getpid());
  std::unique_ptr<Server> server;
  std::vector<std::string> notices;
  const auto start_server = [&](const std::string& notice) {
    notices.push_back(notice);
    server = Server::Start({.listen = address}).value();
  };
  client::RolloutClient rollouts(
      client::Connection::Open(
          {.addresses = {address}, .wait_at_start = true, .on_wait = start_server})
          .value());
  EXPECT_TRUE(IsOk(rollouts.Describe(SmallProblem())));
  EXPECT_THAT(notices,
              ::testing::ElementsAre(::testing::StartsWith(
                  "waiting up to 1m for a server: no answer from a server at " + address)));
}

TEST(WaitingAtTheStart, CoversANameWithoutAnAddressButNotABadAddress) {
  std::vector<std::string> notices;
  // The empty label makes the look-up fail without asking a name server.
  client::ConnectionOptions options = {
      .addresses = {"no..name:1"},
      .patience = absl::Milliseconds(600),
      .wait_at_start = true,
      .on_wait = [&notices](const std::string& notice) { notices.push_back(notice); }};
  EXPECT_TRUE(Fails(client::Connection::Open(options), "gave up after 600ms",
                    absl::StatusCode::kUnavailable));
  options.addresses = {"no-port"};
  EXPECT_TRUE(Fails(client::Connection::Open(options), "HOST:PORT"));
  EXPECT_THAT(notices, ::testing::ElementsAre(::testing::HasSubstr("cannot look up no..name")));
}

}  // namespace
}  // namespace reelgym::testing
