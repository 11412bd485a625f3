// Stands in for a fleet of one-thread servers, on a machine that has no cores for them.
//
//   stand-in-server --listen HOST:0 REAL_SERVER COUNT
//
// The first few calls of each kind and size go to the real server, and are timed. Later ones get
// those answers again after that time, one call after another on each stand-in. So a trainer does
// all of its own work, but learns nothing. Each line on standard input gets one back, about the
// calls since the last: the seconds of computing that were stood in for, the bytes that came in,
// and the bytes that would have, had each call carried its network's table as floats.
#include <grpcpp/create_channel.h>
#include <grpcpp/server_builder.h>
#include <malloc.h>

#include <atomic>
#include <iostream>
#include <map>
#include <mutex>

#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "support/revision.h"
#include "support/wire.h"

namespace reelgym::v1 {
namespace {

using Stub = RolloutService::Stub;

struct Recording {
  // Of calls of one kind and size.
  struct Answers {
    std::vector<std::string> bytes;
    size_t served = 0;
    // The least, since the real server shares its cores with the trainer.
    absl::Duration took = absl::InfiniteDuration();
  };

  std::unique_ptr<Stub> real;
  std::mutex mutex;
  std::map<std::string, Answers> answers;
  // Of the policy that was stored last. The trainer scores one policy at a time by then.
  std::atomic<bool> looks_ahead = false;
  std::atomic<double> seconds = 0;
  std::atomic<size_t> bytes_in = 0;
  std::atomic<size_t> table_bytes = 0;
  std::atomic<size_t> bytes_without_store = 0;
};

class StandIn final : public RolloutService::Service {
 public:
  explicit StandIn(Recording& recording) : recording_(recording) {}

 private:
  using Context = grpc::ServerContext;
  // A batch has this many different chunks in it, so that the fit meets a real spread of levels.
  static constexpr size_t kVariety = 16;

  // `size` tells calls apart whose answers or times differ.
  template <typename Method, typename Request, typename Response, typename... Parts>
  grpc::Status Replay(Context* context, Method method, const Request& request, Response* response,
                      const Parts&... size) {
    context->AddTrailingMetadata(kRevisionKey, absl::StrCat(kRevision));
    recording_.bytes_in += request.ByteSizeLong();
    if constexpr (std::is_same_v<Request, StoreRequest>) {
      const AfterstateNetwork& network = request.policy().afterstate();
      recording_.table_bytes = sizeof(float) * network.level_values_size() * network.bias_size();
    } else if constexpr (requires { request.policy(); }) {
      recording_.bytes_without_store +=
          request.ByteSizeLong() +
          (request.policy().has_digest() ? recording_.table_bytes.load() : 0);
    }
    const std::lock_guard one_thread(thread_);
    const std::string key = absl::StrJoin(std::tuple(request.GetTypeName(), size...), " ");
    const absl::Time arrived = absl::Now();
    std::unique_lock lock(recording_.mutex);
    const absl::Time began = absl::Now();
    const size_t variety = std::is_same_v<Request, EvaluateRequest> ? 1 : kVariety;
    Recording::Answers& answers = recording_.answers[key];
    if (answers.bytes.size() < variety) {
      grpc::ClientContext call;
      grpc::Status status = (*recording_.real.*method)(&call, request, response);
      if (!status.ok()) return status;
      answers.took = std::min(answers.took, absl::Now() - began);
      answers.bytes.push_back(response->SerializeAsString());
    }
    response->ParseFromString(answers.bytes[answers.served++ % variety]);
    const absl::Duration took = answers.took;
    lock.unlock();
    // One server would take in each policy only once, so that time is left out of the sum.
    if constexpr (!std::is_same_v<Request, StoreRequest>)
      recording_.seconds += absl::ToDoubleSeconds(took);
    absl::SleepFor(arrived + took - absl::Now());
    return {};
  }

  grpc::Status Describe(Context* context, const DescribeRequest* request,
                        DescribeResponse* response) override {
    return Replay(context, &Stub::Describe, *request, response);
  }
  grpc::Status Store(Context* context, const StoreRequest* request,
                     StoreResponse* response) override {
    const bool looks_ahead = request->policy().afterstate().look_ahead();
    recording_.looks_ahead = looks_ahead;
    return Replay(context, &Stub::Store, *request, response, looks_ahead);
  }
  grpc::Status Act(Context* context, const ActRequest* request, ActResponse* response) override {
    return Replay(context, &Stub::Act, *request, response, request->observations().size());
  }
  grpc::Status Label(Context* context, const LabelRequest* request,
                     LabelResponse* response) override {
    return Replay(context, &Stub::Label, *request, response, request->samples());
  }
  grpc::Status Backup(Context* context, const BackupRequest* request,
                      BackupResponse* response) override {
    return Replay(context, &Stub::Backup, *request, response, request->chains(), request->steps(),
                  request->warmup());
  }
  grpc::Status Evaluate(Context* context, const EvaluateRequest* request,
                        EvaluateResponse* response) override {
    grpc::Status status =
        Replay(context, &Stub::Evaluate, *request, response, request->chains(), request->steps(),
               request->policy().name(), recording_.looks_ahead.load());
    // Waste falls as the work goes on, or the trainer would stop for want of gain.
    for (int64_t& waste : *response->mutable_waste())
      waste =
          static_cast<int64_t>(static_cast<double>(waste) * (1 + 100 / (recording_.seconds + 1)));
    return status;
  }
  grpc::Status Solve(Context* /*context*/, const SolveRequest* request,
                     grpc::ServerWriter<SolveResponse>* writer) override {
    const absl::Time began = absl::Now();
    grpc::ClientContext call;
    const auto reader = recording_.real->Solve(&call, *request);
    for (SolveResponse response; reader->Read(&response);) writer->Write(response);
    recording_.seconds += absl::ToDoubleSeconds(absl::Now() - began);
    return reader->Finish();
  }

  Recording& recording_;
  std::mutex thread_;
};

}  // namespace
}  // namespace reelgym::v1

int main(int argc, char** argv) {
  namespace v1 = reelgym::v1;
  int count = 0;
  if (argc != 5 || !absl::SimpleAtoi(argv[4], &count)) return 2;
  // As reelgym-server does.
  reelgym::SetUpGrpc();
  mallopt(M_MMAP_THRESHOLD, 8 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  const std::string listen = argv[2];
  v1::Recording recording = {v1::RolloutService::NewStub(
      grpc::CreateChannel(argv[3], grpc::InsecureChannelCredentials()))};
  std::vector<std::unique_ptr<v1::StandIn>> services;
  std::vector<std::unique_ptr<grpc::Server>> servers;
  std::vector<std::string> addresses;
  for (int port = 0; std::ssize(servers) < count;) {
    services.push_back(std::make_unique<v1::StandIn>(recording));
    servers.push_back(grpc::ServerBuilder()
                          .AddListeningPort(listen, grpc::InsecureServerCredentials(), &port)
                          .RegisterService(services.back().get())
                          .BuildAndStart());
    addresses.push_back(listen.substr(0, listen.rfind(':') + 1) + std::to_string(port));
  }
  std::cout << "listening on " << absl::StrJoin(addresses, ",") << std::endl;
  for (std::string line; std::getline(std::cin, line);)
    std::cout << recording.seconds.exchange(0) << " " << recording.bytes_in.exchange(0) << " "
              << recording.bytes_without_store.exchange(0) << std::endl;
  for (const auto& server : servers) server->Shutdown(std::chrono::system_clock::now());
}
