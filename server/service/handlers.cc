#include "server/service/handlers.h"

#include <spdlog/spdlog.h>

#include <new>

#include "absl/time/clock.h"
#include "reelgym/v1/environment.grpc.pb.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "server/service/rollout_calls.h"
#include "server/service/session.h"
#include "support/wire.h"

namespace reelgym {
namespace {

// Lets a bounded number of calls in, and accounts for each.
class Gate {
 public:
  Gate(const std::string& kind, int limit, absl::StatusCode when_full, Metrics& metrics)
      : open_(limit),
        refusal_(when_full, absl::StrCat("the server is at its limit of ", limit, " open ", kind)),
        metrics_(metrics) {
    metrics.AddGauge("reelgym_open_" + kind, "Open now.", [this] { return open_.used(); });
  }

  grpc::Status Serve(const char* method, grpc::ServerContext& context,
                     const std::function<absl::Status(const Cancellation&)>& body) {
    const absl::Time start = absl::Now();
    absl::Status status = refusal_;
    if (const auto lease = open_.TryTake(1)) {
      try {
        status = body(Cancellation([&context] { return context.IsCancelled(); }));
      } catch (const std::bad_alloc&) {
        status = absl::ResourceExhaustedError("the server ran out of memory");
      }
    }
    const double seconds = absl::ToDoubleSeconds(absl::Now() - start);
    metrics_.CountCall(method, status.code(), seconds);
    const auto level = status.ok() ? spdlog::level::debug : spdlog::level::info;
    if (spdlog::should_log(level)) {
      spdlog::log(level, "{} from {} in {:.3f} s: {}", method, context.peer(), seconds,
                  status.ToString());
    }
    return ToGrpc(status);
  }

 private:
  Budget open_;
  const absl::Status refusal_;
  Metrics& metrics_;
};

class RolloutService final : public v1::RolloutService::Service {
 public:
  // A full server is Unavailable, because the same call will succeed later or elsewhere.
  RolloutService(Host& host, Metrics& metrics)
      : host_(host), gate_("calls", host.limits().calls, absl::StatusCode::kUnavailable, metrics) {}

  grpc::Status Describe(grpc::ServerContext* context, const v1::DescribeRequest* request,
                        v1::DescribeResponse* response) override {
    return Serve("Describe", *context, *request, *response);
  }
  grpc::Status Act(grpc::ServerContext* context, const v1::ActRequest* request,
                   v1::ActResponse* response) override {
    return Serve("Act", *context, *request, *response);
  }
  grpc::Status Evaluate(grpc::ServerContext* context, const v1::EvaluateRequest* request,
                        v1::EvaluateResponse* response) override {
    return Serve("Evaluate", *context, *request, *response);
  }
  grpc::Status Replay(grpc::ServerContext* context, const v1::ReplayRequest* request,
                      v1::ReplayResponse* response) override {
    return Serve("Replay", *context, *request, *response);
  }
  grpc::Status Label(grpc::ServerContext* context, const v1::LabelRequest* request,
                     v1::LabelResponse* response) override {
    return Serve("Label", *context, *request, *response);
  }
  grpc::Status Backup(grpc::ServerContext* context, const v1::BackupRequest* request,
                      v1::BackupResponse* response) override {
    return Serve("Backup", *context, *request, *response);
  }
  grpc::Status Solve(grpc::ServerContext* context, const v1::SolveRequest* request,
                     grpc::ServerWriter<v1::SolveResponse>* writer) override {
    const auto send = [writer](const v1::SolveResponse& response) { writer->Write(response); };
    return Serve("Solve", *context, *request, send);
  }

 private:
  template <typename Request, typename Response>
  grpc::Status Serve(const char* method, grpc::ServerContext& context, const Request& request,
                     Response& response) {
    return gate_.Serve(method, context, [&](const Cancellation& cancellation) {
      return Answer(host_, request, response, cancellation);
    });
  }

  Host& host_;
  Gate gate_;
};

class EnvironmentService final : public v1::EnvironmentService::Service {
 public:
  EnvironmentService(Host& host, Metrics& metrics)
      : host_(host),
        metrics_(metrics),
        gate_("streams", host.limits().streams, absl::StatusCode::kResourceExhausted, metrics) {}

  grpc::Status Session(
      grpc::ServerContext* context,
      grpc::ServerReaderWriter<v1::SessionResponse, v1::SessionRequest>* stream) override {
    return gate_.Serve("Session", *context, [&](const Cancellation& cancellation) {
      reelgym::Session session(host_, cancellation);
      v1::SessionResponse response;
      for (v1::SessionRequest request; stream->Read(&request);) {
        session.Answer(request, response);
        metrics_.CountEnvironmentSteps(response.batch().truncated().size() +
                                       response.transitions().truncated().size());
        if (!stream->Write(response)) break;
        // Only a batch is worth keeping for reuse, and only a batch is in the memory budget.
        if (!response.has_batch()) response.Clear();
        if (!request.has_step()) request.Clear();
      }
      return cancellation.status();
    });
  }

 private:
  Host& host_;
  Metrics& metrics_;
  Gate gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeRolloutService(Host& host, Metrics& metrics) {
  return std::make_unique<RolloutService>(host, metrics);
}

std::unique_ptr<grpc::Service> MakeEnvironmentService(Host& host, Metrics& metrics) {
  return std::make_unique<EnvironmentService>(host, metrics);
}

}  // namespace reelgym
