// Clients of servers that are too old, or not there yet.
#include <grpcpp/server_builder.h>
#include <unistd.h>

#include "reelgym/rollout_client.h"
#include "reelgym/v1/environment.grpc.pb.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "reelgym/vector_env.h"
#include "server/service/server.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

// Behaves as release 0.1 does: it states no revision, and drops the fields that it does not know.
class OldServer final : v1::RolloutService::Service, v1::EnvironmentService::Service {
 public:
  OldServer() {
    int port = 0;
    server_ = grpc::ServerBuilder()
                  .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
                  .RegisterService(static_cast<v1::RolloutService::Service*>(this))
                  .RegisterService(static_cast<v1::EnvironmentService::Service*>(this))
                  .BuildAndStart();
    address = absl::StrCat("127.0.0.1:", port);
  }

  ::testing::AssertionResult IsNamedIn(const absl::Status& status, const char* feature) const {
    return Fails(status, absl::StrCat("the server at ", address, " is too old for ", feature),
                 absl::StatusCode::kFailedPrecondition);
  }

  std::string address;

 private:
  using Context = grpc::ServerContext;

  grpc::Status Describe(Context*, const v1::DescribeRequest*, v1::DescribeResponse*) override {
    return {};
  }
  grpc::Status Act(Context*, const v1::ActRequest*, v1::ActResponse*) override {
    return {grpc::StatusCode::INVALID_ARGUMENT, "the observations are not whole rows"};
  }
  grpc::Status Evaluate(Context*, const v1::EvaluateRequest*, v1::EvaluateResponse*) override {
    return {grpc::StatusCode::RESOURCE_EXHAUSTED, "split it up"};
  }
  grpc::Status Solve(Context*, const v1::SolveRequest*,
                     grpc::ServerWriter<v1::SolveResponse>* writer) override {
    writer->Write({});
    return {};
  }
  grpc::Status Session(
      Context*,
      grpc::ServerReaderWriter<v1::SessionResponse, v1::SessionRequest>* stream) override {
    for (v1::SessionRequest request; stream->Read(&request);) {
      v1::SessionResponse response;
      if (request.restore().format_version() > 1)
        response.mutable_error()->set_code(grpc::StatusCode::INVALID_ARGUMENT);
      stream->Write(response);
    }
    return {};
  }

  std::unique_ptr<grpc::Server> server_;
};

std::shared_ptr<client::Connection> ConnectTo(std::vector<std::string> addresses) {
  return client::Connection::Open({.addresses = std::move(addresses)}).value();
}

v1::Problem ProblemWithReserve(int grams) {
  v1::Problem problem;
  problem.set_paper_case(2);
  problem.set_reels(2);
  problem.set_reserve(grams);
  return problem;
}

TEST(Revisions, AnOldServerIsNamedWhetherItAnswersOrRefuses) {
  const OldServer old;
  client::RolloutClient rollouts(ConnectTo({old.address}));
  EXPECT_TRUE(IsOk(rollouts.Describe(ProblemWithReserve(0))));
  EXPECT_TRUE(old.IsNamedIn(rollouts.Describe(ProblemWithReserve(5)).status(), "a job error"));

  v1::ActRequest act;
  EXPECT_TRUE(Fails(rollouts.Act(act), "whole rows"));
  act.mutable_policy()->mutable_problem()->set_repeat(0.5);
  EXPECT_TRUE(old.IsNamedIn(rollouts.Act(act).status(), "a job error, a reserve or repeats"));

  v1::EvaluateRequest evaluate;
  EXPECT_TRUE(Fails(rollouts.Evaluate(evaluate), "split", absl::StatusCode::kResourceExhausted));
  evaluate.set_queue(1);
  EXPECT_TRUE(old.IsNamedIn(rollouts.Evaluate(evaluate).status(), "a queue"));
  evaluate.mutable_policy()->mutable_afterstate()->set_coarse_embedding("a");
  EXPECT_TRUE(old.IsNamedIn(rollouts.Evaluate(evaluate).status(), "a coarse table"));

  v1::SolveRequest solve;
  int reports = 0;
  const auto count = [&reports](const v1::SolveResponse&) { ++reports; };
  EXPECT_TRUE(IsOk(rollouts.Solve(solve, count)));
  solve.mutable_problem()->set_job_error_percent(2);
  EXPECT_TRUE(old.IsNamedIn(rollouts.Solve(solve, count).status(), "a job error"));
  EXPECT_EQ(reports, 1);
}

TEST(Revisions, OnlyTheOldServerOfAFleetIsNamed) {
  const OldServer old;
  const auto current = Server::Start({.listen = "127.0.0.1:0"}).value();
  client::RolloutClient fleet(ConnectTo({current->address(), old.address}));
  int answered = 0;
  int refused = 0;
  for (int call = 0; call < 10'000 && std::min(answered, refused) < 3; ++call) {
    const absl::Status status = fleet.Describe(ProblemWithReserve(5)).status();
    ++(status.ok() ? answered : refused);
    ASSERT_TRUE(status.ok() || old.IsNamedIn(status, "a job error")) << status;
  }
  EXPECT_EQ(std::min(answered, refused), 3);
}

TEST(Revisions, EnvironmentsOnAnOldServerAreRefused) {
  const OldServer old;
  v1::Snapshot snapshot;
  *snapshot.mutable_config()->mutable_problem() = ProblemWithReserve(5);
  const auto connection = ConnectTo({old.address});
  EXPECT_TRUE(old.IsNamedIn(client::VectorEnv::Create(connection, snapshot.config()).status(),
                            "a job error"));
  const auto env = client::VectorEnv::Create(connection, {}).value();
  for (const int version : {1, 2}) {
    snapshot.set_format_version(version);
    EXPECT_TRUE(old.IsNamedIn(env->Restore(snapshot).status(), "a job error"));
  }
}

TEST(Revisions, ACurrentServersRefusalsKeepTheirOwnCause) {
  const auto server =
      Server::Start(
          {.listen = "127.0.0.1:0", .limits = {.memory_bytes = 16 << 20, .request_bytes = 1 << 20}})
          .value();
  client::RolloutClient rollouts(ConnectTo({server->address()}));
  v1::ActRequest act;
  *act.mutable_problem() = ProblemWithReserve(5);
  EXPECT_TRUE(Fails(rollouts.Act(act), "no policy"));
  // The first is read and refused. The second is cut off while it arrives.
  for (const int mib : {2, 100}) {
    act.mutable_observations()->resize(mib << 20);
    EXPECT_TRUE(Fails(rollouts.Act(act), "--max-request", absl::StatusCode::kResourceExhausted));
  }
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
  EXPECT_TRUE(IsOk(rollouts.Describe(ProblemWithReserve(0))));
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
