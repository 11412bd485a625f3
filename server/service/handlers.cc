#include "server/service/handlers.h"

#include <grpcpp/support/proto_buffer_reader.h>
#include <openssl/evp.h>
#include <spdlog/spdlog.h>

#include <mutex>
#include <new>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"
#include "server/calls/parse_cost.h"
#include "server/calls/rollout_calls.h"
#include "server/calls/session.h"
#include "server/service/shared_bytes.h"

namespace reelgym {
namespace {

absl::StatusOr<std::string> Sha256(const grpc::ByteBuffer& bytes) {
  const std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> hash(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  std::vector<grpc::Slice> slices;
  bool ok =
      hash != nullptr && bytes.Dump(&slices).ok() && EVP_DigestInit(hash.get(), EVP_sha256()) == 1;
  for (const grpc::Slice& slice : slices)
    ok = ok && EVP_DigestUpdate(hash.get(), slice.begin(), slice.size()) == 1;
  std::string digest(32, 0);
  if (ok && EVP_DigestFinal(hash.get(), reinterpret_cast<uint8_t*>(digest.data()), nullptr) == 1)
    return digest;
  return absl::InternalError("the server could not compute a digest");
}

// A service that lets a bounded number of calls in, and accounts for each.
class GatedService : public RawService {
 protected:
  struct Gate {
    // What the open calls are called in messages and metrics.
    std::string kind;
    int limit;
    absl::StatusCode when_full;
  };
  using Body = std::function<absl::Status(Call&, const Cancellation&)>;

  GatedService(std::string name, const Gate& gate, Host& host, Metrics& metrics)
      : RawService(std::move(name)),
        host_(host),
        metrics_(metrics),
        open_(gate.limit),
        refusal_(gate.when_full,
                 absl::StrCat("the server is at its limit of ", gate.limit, " open ", gate.kind)) {
    metrics.AddGauge("reelgym_open_" + gate.kind, "Open now.", [this] { return open_.used(); });
  }

  void AddGated(const char* method, const Body& body) {
    Add(method, [=, this](Call& call) { return Serve(method, call, body); });
  }

  // Empties `bytes` into the request, and returns the request's share of the memory budget.
  Answered Admit(grpc::ByteBuffer& bytes, google::protobuf::Message& request, size_t prepaid = 0) {
    // Less than its thread's stack.
    constexpr size_t kFreeBytes = 32 << 10;
    const absl::Cleanup empty = [&bytes] { bytes.Clear(); };
    std::optional<size_t> cost;
    {
      grpc::ProtoBufferReader reader(&bytes);
      cost = ParseCost(*request.GetDescriptor(), reader);
    }
    const bool is_charged = cost > kFreeBytes + prepaid;
    Budget::Lease lease;
    if (is_charged) {
      ASSIGN_OR_RETURN(lease, host_.Reserve("parsing the request", *cost));
    }
    if (!cost || !Parse(bytes, request))
      return BadInput("the request is no ", request.GetTypeName());
    // Twice, for the copy of its policy that the cache is searched by.
    if (is_charged) lease.ShrinkTo(2 * request.SpaceUsedLong());
    return lease;
  }

  static absl::StatusOr<grpc::ByteBuffer> Receive(Call& call) {
    grpc::ByteBuffer bytes;
    if (call.Read(bytes)) return bytes;
    return call.IsCancelled() ? absl::CancelledError("the client is gone")
                              : BadInput("the request is missing");
  }

  Host& host_;
  Metrics& metrics_;

 private:
  absl::Status Serve(const char* method, Call& call, const Body& body) {
    const absl::Time start = absl::Now();
    absl::Status status = refusal_;
    if (const auto lease = open_.TryTake(1)) {
      try {
        status = body(call, Cancellation([&call] { return call.IsCancelled(); }));
      } catch (const std::bad_alloc&) {
        status = absl::ResourceExhaustedError("the server ran out of memory");
      } catch (const std::system_error& error) {
        status = absl::UnavailableError(
            absl::StrCat("the server cannot start a thread: ", error.what()));
      }
    }
    status = call.Outcome(status);
    const double seconds = absl::ToDoubleSeconds(absl::Now() - start);
    metrics_.CountCall(method, status.code(), seconds);
    const auto level = status.ok() ? spdlog::level::debug : spdlog::level::info;
    if (spdlog::should_log(level)) {
      spdlog::log(level, "{} from {} in {:.3f} s: {}", method, call.peer(), seconds,
                  status.ToString());
    }
    return status;
  }

  Budget open_;
  const absl::Status refusal_;
};

class RolloutService final : public GatedService {
 public:
  // A full server is Unavailable, because the same call will succeed later or elsewhere.
  RolloutService(Host& host, Metrics& metrics)
      : GatedService("reelgym.v1.RolloutService",
                     {"calls", host.limits().calls, absl::StatusCode::kUnavailable}, host,
                     metrics) {
    AddUnary<v1::DescribeRequest, v1::DescribeResponse>("Describe");
    AddUnary<v1::StoreRequest, v1::StoreResponse>("Store");
    AddUnary<v1::ActRequest, v1::ActResponse>("Act");
    AddUnary<v1::EvaluateRequest, v1::EvaluateResponse>("Evaluate");
    AddUnary<v1::ReplayRequest, v1::ReplayResponse>("Replay");
    AddUnary<v1::LabelRequest, v1::LabelResponse>("Label");
    AddUnary<v1::BackupRequest, v1::BackupResponse>("Backup");
    AddGated("Solve", [this](Call& call, const Cancellation& cancellation) -> absl::Status {
      v1::SolveRequest request;
      ASSIGN_OR_RETURN(grpc::ByteBuffer bytes, Receive(call));
      ASSIGN_OR_RETURN(const Budget::Lease parsed, Admit(bytes, request));
      const auto send = [&call](const v1::SolveResponse& response) { call.Write(response); };
      return Answer(host_, request, send, cancellation);
    });
  }

 private:
  // The response stays in the memory budget for as long as a slow client takes over it.
  template <typename Request, typename Response>
  void AddUnary(const char* method) {
    AddGated(method, [this](Call& call, const Cancellation& cancellation) -> absl::Status {
      Request request;
      Response response;
      ASSIGN_OR_RETURN(grpc::ByteBuffer bytes, Receive(call));
      if constexpr (std::is_same_v<Response, v1::StoreResponse>) {
        ASSIGN_OR_RETURN(*response.mutable_digest(), Sha256(bytes));
      }
      ASSIGN_OR_RETURN(const Budget::Lease parsed, Admit(bytes, request));
      ASSIGN_OR_RETURN(const Budget::Lease lease, Answer(host_, request, response, cancellation));
      return call.Write(std::move(response)) ? absl::OkStatus()
                                             : absl::CancelledError("the client is gone");
    });
  }
};

// `RolloutService.Reserve`. It has a gate of its own, since its caller goes on to make another
// call.
class Reservations final : public GatedService {
 public:
  // The other half of the buffers is for the requests that need no reservation.
  Reservations(Host& host, Metrics& metrics)
      : GatedService("reelgym.v1.RolloutService",
                     {"reservations", host.limits().calls, absl::StatusCode::kUnavailable}, host,
                     metrics),
        room_(host.limits().BufferBytes() / 2) {
    AddGated("Reserve", [this](Call& call, const Cancellation&) { return Hold(call); });
  }

 private:
  absl::Status Hold(Call& call) {
    v1::ReserveRequest request;
    ASSIGN_OR_RETURN(grpc::ByteBuffer bytes, Receive(call));
    RETURN_IF_ERROR(Admit(bytes, request).status());
    const size_t limit = host_.limits().request_bytes;
    if (request.request_bytes() > limit) return TooLarge("request", limit);
    std::optional<Budget::Lease> lease;
    // One waits at a time, so that smaller requests do not keep passing a large one.
    for (const std::lock_guard first(line_); !(lease = room_.TryTake(request.request_bytes()));) {
      if (call.IsCancelled()) return absl::CancelledError("the client is gone");
      absl::SleepFor(absl::Milliseconds(2));
    }
    call.Write(v1::ReserveResponse());
    call.WaitUntilCancelled();
    return absl::OkStatus();
  }

  Budget room_;
  std::mutex line_;
};

class EnvironmentService final : public GatedService {
 public:
  EnvironmentService(Host& host, Metrics& metrics)
      : GatedService("reelgym.v1.EnvironmentService",
                     {"streams", host.limits().streams, absl::StatusCode::kResourceExhausted}, host,
                     metrics) {
    AddGated("Session", std::bind_front(&EnvironmentService::RunSession, this));
  }

 private:
  absl::Status RunSession(Call& call, const Cancellation& cancellation) {
    call.SendHeaders();
    Session session(host_, cancellation);
    auto response = std::make_shared<v1::SessionResponse>();
    for (grpc::ByteBuffer bytes; call.Read(bytes);) {
      if (!IsSoleOwner(response)) response = std::make_shared<v1::SessionResponse>();
      const Budget::Lease lease = Respond(session, bytes, *response);
      metrics_.CountEnvironmentSteps(response->batch().truncated().size() +
                                     response->transitions().truncated().size());
      if (!call.Write(response)) break;
      // Only a batch is worth keeping for reuse, and only a batch is in the memory budget.
      if (!response->has_batch()) response = std::make_shared<v1::SessionResponse>();
      session.Anticipate();
    }
    return cancellation.status();
  }

  Budget::Lease Respond(Session& session, grpc::ByteBuffer& bytes, v1::SessionResponse& response) {
    v1::SessionRequest request;
    const Answered parsed = Admit(bytes, request, session.prepaid_bytes());
    if (parsed.ok()) return session.Answer(request, response);
    Session::Refuse(parsed.status(), response);
    return {};
  }
};

}  // namespace

std::unique_ptr<RawService> MakeRolloutService(Host& host, Metrics& metrics) {
  return std::make_unique<RolloutService>(host, metrics);
}

std::unique_ptr<RawService> MakeReservations(Host& host, Metrics& metrics) {
  return std::make_unique<Reservations>(host, metrics);
}

std::unique_ptr<RawService> MakeEnvironmentService(Host& host, Metrics& metrics) {
  return std::make_unique<EnvironmentService>(host, metrics);
}

}  // namespace reelgym
