// Environment steps per second from C++, on Case 1 with three reels. $BENCH_SERVER and $BENCH_ECHO
// hold the addresses of a reelgym-server and an echo-server.
#include <benchmark/benchmark.h>
#include <grpcpp/create_channel.h>

#include <cstdlib>
#include <random>

#include "reelgym/v1/environment.grpc.pb.h"
#include "reelgym/vector_env.h"
#include "support/packed.h"
#include "support/wire.h"

namespace reelgym::testing {
namespace {

std::string Address(const char* variable) {
  const char* address = std::getenv(variable);
  return address == nullptr ? "" : address;
}

v1::EnvironmentConfig Config(const benchmark::State& state) {
  v1::EnvironmentConfig config;
  config.mutable_problem()->set_paper_case(1);
  config.mutable_problem()->set_reels(3);
  config.set_num_envs(static_cast<int32_t>(state.range(0)));
  config.set_max_episode_steps(1000);
  return config;
}

std::vector<uint8_t> Actions(const benchmark::State& state) {
  std::mt19937 random(1);
  std::vector<uint8_t> actions(state.range(0));
  for (uint8_t& action : actions) action = random() % 3;
  return actions;
}

void Echo(benchmark::State& state) {
  SetUpGrpc();
  v1::EnvironmentService::Stub stub(
      grpc::CreateChannel(Address("BENCH_ECHO"), grpc::InsecureChannelCredentials()));
  grpc::ClientContext context;
  const auto stream = stub.Session(&context);
  v1::SessionRequest request;
  v1::SessionResponse response;
  *request.mutable_create() = Config(state);
  bool ok = stream->Write(request) && stream->Read(&response);
  Pack(Actions(state), request.mutable_step()->mutable_actions());
  while (ok && state.KeepRunning()) ok = stream->Write(request) && stream->Read(&response);
  if (!ok) state.SkipWithError("the echo failed");
  state.SetItemsProcessed(state.iterations() * state.range(0));
  context.TryCancel();
}

void Steps(benchmark::State& state, bool one_ahead) {
  const auto connection =
      client::Connection::Open({.addresses = {Address("BENCH_SERVER")}}).value();
  const auto env = client::VectorEnv::Create(connection, Config(state)).value();
  const std::vector<uint8_t> actions = Actions(state);
  bool ok = env->Reset(1).ok() && (!one_ahead || env->Send(actions).ok());
  while (ok && state.KeepRunning()) ok = env->Send(actions).ok() && env->Receive().ok();
  if (!ok) state.SkipWithError("a step failed");
  state.SetItemsProcessed(state.iterations() * state.range(0));
}

void Step(benchmark::State& state) { Steps(state, false); }
void Pipelined(benchmark::State& state) { Steps(state, true); }

void Sizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->Arg(1)->Arg(256)->Arg(4096)->Arg(65'536)->UseRealTime();
}

BENCHMARK(Echo)->Apply(Sizes);
BENCHMARK(Step)->Apply(Sizes);
BENCHMARK(Pipelined)->Apply(Sizes);

}  // namespace
}  // namespace reelgym::testing
