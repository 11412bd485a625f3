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

// Empties `bytes` into the request, and returns the request's share of the memory budget.
Answered Admit(Host& host, grpc::ByteBuffer& bytes, google::protobuf::Message& request,
               size_t prepaid = 0) {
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
    ASSIGN_OR_RETURN(lease, host.Reserve("parsing the request", *cost));
  }
  if (!cost || !Parse(bytes, request)) return BadInput("the request is no ", request.GetTypeName());
  // Twice, for the copy of its policy that the cache is searched by.
  if (is_charged) lease.ShrinkTo(2 * request.SpaceUsedLong());
  return lease;
}

absl::StatusOr<grpc::ByteBuffer> Receive(Call& call) {
  grpc::ByteBuffer bytes;
  if (call.Read(bytes)) return bytes;
  return call.IsCancelled() ? absl::CancelledError("the client is gone")
                            : BadInput("the request is missing");
}

// The response stays in the memory budget for as long as a slow client takes over it.
template <typename Request, typename Response>
absl::Status AnswerOnce(Host& host, Call& call, const Cancellation& cancellation) {
  Request request;
  Response response;
  ASSIGN_OR_RETURN(grpc::ByteBuffer bytes, Receive(call));
  if constexpr (std::is_same_v<Response, v1::StoreResponse>) {
    ASSIGN_OR_RETURN(*response.mutable_digest(), Sha256(bytes));
  }
  ASSIGN_OR_RETURN(const Budget::Lease parsed, Admit(host, bytes, request));
  ASSIGN_OR_RETURN(const Budget::Lease lease, Answer(host, request, response, cancellation));
  return call.Write(std::move(response)) ? absl::OkStatus()
                                         : absl::CancelledError("the client is gone");
}

absl::Status AnswerSolve(Host& host, Call& call, const Cancellation& cancellation) {
  v1::SolveRequest request;
  ASSIGN_OR_RETURN(grpc::ByteBuffer bytes, Receive(call));
  ASSIGN_OR_RETURN(const Budget::Lease parsed, Admit(host, bytes, request));
  const auto send = [&call](const v1::SolveResponse& response) { call.Write(response); };
  return Answer(host, request, send, cancellation);
}

class Reservations {
 public:
  // The other half of the buffers is for the requests that need no reservation.
  explicit Reservations(const Limits& limits) : room_(limits.BufferBytes() / 2) {}

  absl::Status Hold(Host& host, Call& call, const Cancellation& /*cancellation*/) {
    v1::ReserveRequest request;
    ASSIGN_OR_RETURN(grpc::ByteBuffer bytes, Receive(call));
    RETURN_IF_ERROR(Admit(host, bytes, request).status());
    const size_t limit = host.limits().request_bytes;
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

 private:
  Budget room_;
  std::mutex line_;
};

Budget::Lease Respond(Host& host, Session& session, grpc::ByteBuffer& bytes,
                      v1::SessionResponse& response) {
  v1::SessionRequest request;
  const Answered parsed = Admit(host, bytes, request, session.prepaid_bytes());
  if (parsed.ok()) return session.Answer(request, response);
  Session::Refuse(parsed.status(), response);
  return {};
}

absl::Status RunSession(Metrics& metrics, Host& host, Call& call,
                        const Cancellation& cancellation) {
  call.SendHeaders();
  Session session(host, cancellation);
  auto response = std::make_shared<v1::SessionResponse>();
  for (grpc::ByteBuffer bytes; call.Read(bytes);) {
    if (!IsSoleOwner(response)) response = std::make_shared<v1::SessionResponse>();
    const Budget::Lease lease = Respond(host, session, bytes, *response);
    metrics.CountEnvironmentSteps(response->batch().truncated().size() +
                                  response->transitions().truncated().size());
    if (!call.Write(response)) break;
    // Only a batch is worth keeping for reuse, and only a batch is in the memory budget.
    if (!response->has_batch()) response = std::make_shared<v1::SessionResponse>();
    session.Anticipate();
  }
  return cancellation.status();
}

// Lets a bounded number of calls in, and accounts for each.
class Gate {
 public:
  using Body = std::function<absl::Status(Host&, Call&, const Cancellation&)>;

  // `kind` is what the open calls are called in messages and metrics.
  Gate(const std::string& kind, int limit, absl::StatusCode when_full, Metrics& metrics)
      : metrics_(metrics),
        open_(limit),
        refusal_(when_full, absl::StrCat("the server is at its limit of ", limit, " open ", kind)) {
    metrics.AddGauge("reelgym_open_" + kind, "Open now.", [this] { return open_.used(); });
  }

  absl::Status Serve(const char* method, const Body& body, Host& host, Call& call) {
    const absl::Time start = absl::Now();
    absl::Status status = refusal_;
    if (const auto lease = open_.TryTake(1)) {
      try {
        status = body(host, call, Cancellation([&call] { return call.IsCancelled(); }));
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

 private:
  Metrics& metrics_;
  Budget open_;
  const absl::Status refusal_;
};

}  // namespace

void AddServices(Dispatcher& dispatcher, Host& host, Metrics& metrics) {
  const auto behind_gate = [&](const char* service, const char* kind, int limit,
                               absl::StatusCode when_full) {
    const auto gate = std::make_shared<Gate>(kind, limit, when_full, metrics);
    return [&dispatcher, &host, service, gate](const char* method, const Gate::Body& body) {
      dispatcher.Add(service, method,
                     std::bind_front(&Gate::Serve, gate, method, body, std::ref(host)));
    };
  };
  const Limits& limits = host.limits();
  // A full server is Unavailable, because the same call will succeed later or elsewhere.
  const auto add =
      behind_gate(kRolloutService, "calls", limits.calls, absl::StatusCode::kUnavailable);
  add("Describe", AnswerOnce<v1::DescribeRequest, v1::DescribeResponse>);
  add("Store", AnswerOnce<v1::StoreRequest, v1::StoreResponse>);
  add("Act", AnswerOnce<v1::ActRequest, v1::ActResponse>);
  add("Evaluate", AnswerOnce<v1::EvaluateRequest, v1::EvaluateResponse>);
  add("Replay", AnswerOnce<v1::ReplayRequest, v1::ReplayResponse>);
  add("Label", AnswerOnce<v1::LabelRequest, v1::LabelResponse>);
  add("Backup", AnswerOnce<v1::BackupRequest, v1::BackupResponse>);
  add("Solve", AnswerSolve);
  // It has a gate of its own, since its caller goes on to make another call.
  const auto add_reservation =
      behind_gate(kRolloutService, "reservations", limits.calls, absl::StatusCode::kUnavailable);
  add_reservation("Reserve",
                  std::bind_front(&Reservations::Hold, std::make_shared<Reservations>(limits)));
  const auto add_stream = behind_gate(kEnvironmentService, "streams", limits.streams,
                                      absl::StatusCode::kResourceExhausted);
  add_stream("Session", std::bind_front(RunSession, std::ref(metrics)));
}

}  // namespace reelgym
