// Any bytes as any request, snapshots and weights included. The first byte picks the call.
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <chrono>
#include <cstdlib>

#include "server/calls/parse_cost.h"
#include "server/calls/rollout_calls.h"
#include "server/calls/session.h"
#include "support/wire.h"

namespace reelgym {
namespace {

// As the server does it, and holding the estimate of its memory against protobuf's own count.
bool Parse(const uint8_t* data, int size, google::protobuf::Message& request) {
  google::protobuf::io::ArrayInputStream bytes(data, size);
  const std::optional<size_t> cost = ParseCost(*request.GetDescriptor(), bytes);
  if (!cost || !request.ParseFromArray(data, size)) return false;
  if (request.SpaceUsedLong() > *cost) std::abort();
  return true;
}

template <typename Request, typename Response>
void Call(Host& host, const uint8_t* data, int size, Response response,
          const Cancellation& cancellation) {
  if (Request request; Parse(data, size, request))
    Answer(host, request, response, cancellation).IgnoreError();
}

// The request, and then whatever can be done with the state that it left.
void RunSession(Host& host, const uint8_t* data, int size, const Cancellation& cancellation) {
  Session session(host, cancellation);
  v1::SessionResponse response;
  v1::SessionRequest request;
  request.mutable_create()->mutable_problem()->set_paper_case(2);
  request.mutable_create()->mutable_problem()->set_reels(2);
  request.mutable_create()->set_num_envs(2);
  session.Answer(request, response);
  request.mutable_reset()->set_seed(1);
  session.Answer(request, response);
  if (!Parse(data, size, request)) return;
  session.Answer(request, response);
  if (response.has_spec()) {
    request.mutable_reset()->set_seed(1);
    session.Answer(request, response);
  }
  request.mutable_play()->mutable_policy()->set_name("index");
  request.mutable_play()->set_steps(3);
  session.Answer(request, response);
  request.mutable_step()->set_actions(std::string(2, '\0'));
  session.Answer(request, response);
  request.mutable_take_snapshot();
  session.Answer(request, response);
}

}  // namespace
}  // namespace reelgym

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace v1 = reelgym::v1;
  using reelgym::Call;
  static reelgym::Host host(
      {.envs = 256, .memory_bytes = 32 << 20, .response_bytes = 1 << 20, .work = 3e6}, 1);
  if (size == 0) return 0;
  reelgym::RouteLibraryLogs(nullptr);
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(100);
  const reelgym::Cancellation late(
      [deadline] { return std::chrono::steady_clock::now() > deadline; });
  const int call = *data++ % 9;
  const int rest = static_cast<int>(size - 1);
  if (call == 0) Call<v1::DescribeRequest>(host, data, rest, v1::DescribeResponse(), late);
  if (call == 1) Call<v1::ActRequest>(host, data, rest, v1::ActResponse(), late);
  if (call == 2) Call<v1::EvaluateRequest>(host, data, rest, v1::EvaluateResponse(), late);
  if (call == 3) Call<v1::ReplayRequest>(host, data, rest, v1::ReplayResponse(), late);
  if (call == 4) Call<v1::LabelRequest>(host, data, rest, v1::LabelResponse(), late);
  if (call == 5) Call<v1::BackupRequest>(host, data, rest, v1::BackupResponse(), late);
  if (call == 6)
    Call<v1::SolveRequest>(
        host, data, rest, [](const v1::SolveResponse&) {}, late);
  if (call == 7) reelgym::RunSession(host, data, rest, late);
  if (call == 8) Call<v1::StoreRequest>(host, data, rest, v1::StoreResponse(), late);
  return 0;
}
