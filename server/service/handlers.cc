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

// Unary calls are served as streams of one message. That way a call is admitted before its request
// is read, and its response stays in the memory budget for as long as a slow client takes over it.
class RolloutService final : public v1::RolloutService::StreamedUnaryService {
 public:
  // A full server is Unavailable, because the same call will succeed later or elsewhere.
  RolloutService(Host& host, Metrics& metrics)
      : host_(host), gate_("calls", host.limits().calls, absl::StatusCode::kUnavailable, metrics) {}

  grpc::Status StreamedDescribe(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::DescribeRequest, v1::DescribeResponse>* call) override {
    return Serve("Describe", *context, *call);
  }
  grpc::Status StreamedAct(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::ActRequest, v1::ActResponse>* call) override {
    return Serve("Act", *context, *call);
  }
  grpc::Status StreamedEvaluate(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::EvaluateRequest, v1::EvaluateResponse>* call) override {
    return Serve("Evaluate", *context, *call);
  }
  grpc::Status StreamedReplay(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::ReplayRequest, v1::ReplayResponse>* call) override {
    return Serve("Replay", *context, *call);
  }
  grpc::Status StreamedLabel(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::LabelRequest, v1::LabelResponse>* call) override {
    return Serve("Label", *context, *call);
  }
  grpc::Status StreamedBackup(
      grpc::ServerContext* context,
      grpc::ServerUnaryStreamer<v1::BackupRequest, v1::BackupResponse>* call) override {
    return Serve("Backup", *context, *call);
  }
  grpc::Status Solve(grpc::ServerContext* context, const v1::SolveRequest* request,
                     grpc::ServerWriter<v1::SolveResponse>* writer) override {
    const auto send = [writer](const v1::SolveResponse& response) { writer->Write(response); };
    return gate_.Serve("Solve", *context, [&](const Cancellation& cancellation) {
      return Answer(host_, *request, send, cancellation);
    });
  }

 private:
  template <typename Request, typename Response>
  grpc::Status Serve(const char* method, grpc::ServerContext& context,
                     grpc::ServerUnaryStreamer<Request, Response>& call) {
    return gate_.Serve(method, context, [&](const Cancellation& cancellation) -> absl::Status {
      Request request;
      if (!call.Read(&request)) return BadInput("the request is missing, too large or malformed");
      Response response;
      ASSIGN_OR_RETURN(const Budget::Lease lease, Answer(host_, request, response, cancellation));
      return call.Write(response) ? absl::OkStatus() : absl::CancelledError("the client is gone");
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
        const Budget::Lease lease = session.Answer(request, response);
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
