#include "reelgym/vector_env.h"

#include <deque>

#include "absl/time/clock.h"
#include "reelgym/v1/environment.grpc.pb.h"
#include "support/packed.h"
#include "support/wire.h"

namespace reelgym::client {
namespace {

constexpr absl::Duration kLongestPause = absl::Milliseconds(400);

v1::SessionRequest StepRequest(std::span<const uint8_t> actions) {
  v1::SessionRequest request;
  Pack(actions, request.mutable_step()->mutable_actions());
  return request;
}

absl::StatusOr<Batch> BatchOf(absl::StatusOr<v1::SessionResponse> response) {
  if (!response.ok()) return response.status();
  return Batch(std::move(*response->mutable_batch()));
}

// Repeats an attempt, for as long as patience lasts, while a server that is connected is only busy.
template <typename Attempt>
auto Patiently(Connection& connection, const Attempt& attempt) {
  const absl::Time give_up = absl::Now() + connection.options().patience;
  for (absl::Duration pause = absl::Milliseconds(10);; pause = std::min(2 * pause, kLongestPause)) {
    auto result = attempt();
    if (!absl::IsUnavailable(result.status()) || absl::Now() >= give_up ||
        connection.Channel()->GetState(false) != GRPC_CHANNEL_READY)
      return result;
    absl::SleepFor(pause);
  }
}

}  // namespace

std::span<const int32_t> Batch::grams() const {
  return Unpack<int32_t>(message_.observations().values());
}
std::span<const float> Batch::features() const {
  return Unpack<float>(message_.observations().values());
}
std::span<const uint8_t> Batch::fits() const {
  return Unpack<uint8_t>(message_.observations().fits());
}
std::span<const uint8_t> Batch::advice() const {
  return Unpack<uint8_t>(message_.observations().advice());
}
std::span<const float> Batch::rewards() const { return Unpack<float>(message_.rewards()); }
std::span<const uint8_t> Batch::redirected() const {
  return Unpack<uint8_t>(message_.redirected());
}
std::span<const uint8_t> Batch::truncated() const { return Unpack<uint8_t>(message_.truncated()); }

// Requests out and responses in, with bounded waits. It goes on reading while a write waits, or
// else steps sent far ahead would leave both ends waiting to write.
class VectorEnv::Stream {
 public:
  explicit Stream(std::shared_ptr<Connection> connection)
      : connection_(std::move(connection)), stub_(connection_->Channel()) {
    connection_->Authorize(context_);
    call_ = stub_.AsyncSession(&context_, &queue_, &writing_);
    while (writing_) Await();
  }
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream() {
    // Closing our half ends the call as a success, where a cancellation would count as a failure.
    timeout_ = absl::Seconds(1);
    if (unread_ > 0) context_.TryCancel();
    if (open_) {
      writing_ = true;
      call_->WritesDone(&writing_);
    }
    Finish().IgnoreError();
  }

  size_t outstanding() const { return unread_ + ready_.size(); }

  absl::StatusOr<Connection::Reservation> Reserve(const v1::SessionRequest& request) {
    if (!open_ || request.has_step() || request.ByteSizeLong() <= kUnreservedBytes)
      return Connection::Reservation();
    const std::shared_ptr<grpc::Channel> server = connection_->ChannelOf(context_);
    const auto is_late = [end = absl::Now() + timeout_] { return absl::Now() > end; };
    auto room = Patiently(*connection_, [&] {
      return connection_->Reserve(server, request.ByteSizeLong(), is_late);
    });
    if (absl::IsCancelled(room.status()))
      room = absl::DeadlineExceededError("waited in vain for room for a large request");
    RETURN_IF_ERROR(connection_->Explain(room.status()));
    return room;
  }

  absl::Status Send(const v1::SessionRequest& request) {
    if (open_) {
      writing_ = true;
      call_->Write(request, &writing_);
      while (writing_) Await();
    }
    if (!open_) return Finish();
    ++unread_;
    return absl::OkStatus();
  }

  absl::StatusOr<v1::SessionResponse> Receive() {
    while (ready_.empty() && open_) Await();
    if (ready_.empty()) return Finish();
    v1::SessionResponse response = std::move(ready_.front());
    ready_.pop_front();
    if (!std::exchange(has_answered_, true))
      RETURN_IF_ERROR(connection_->CheckRevision(context_.GetServerInitialMetadata(), context_));
    if (!response.has_error()) return response;
    return absl::Status(static_cast<absl::StatusCode>(response.error().code()),
                        response.error().message());
  }

 private:
  // Waits for one operation to end. Each one's tag is the flag that says that it is under way.
  void Await() {
    if (open_ && unread_ > 0 && !reading_) {
      reading_ = true;
      call_->Read(&incoming_, &reading_);
    }
    void* tag = nullptr;
    bool ok = false;
    while (queue_.AsyncNext(&tag, &ok, absl::ToChronoTime(absl::Now() + timeout_)) ==
           grpc::CompletionQueue::TIMEOUT) {
      timed_out_ = true;
      context_.TryCancel();
    }
    *static_cast<bool*>(tag) = false;
    open_ &= ok;
    if (ok && tag == &reading_) {
      ready_.push_back(std::move(incoming_));
      --unread_;
    }
  }

  // Ends the call, once, and returns why it ended.
  absl::Status Finish() {
    if (!ended_.ok()) return ended_;
    open_ = false;
    while (reading_ || writing_) Await();
    grpc::Status status;
    writing_ = true;
    call_->Finish(&status, &writing_);
    Await();
    unread_ = 0;
    ended_ = connection_->Outcome(status, context_);
    if (ended_.ok() || absl::IsCancelled(ended_))
      ended_ = absl::UnavailableError("the server ended the stream");
    if (timed_out_)
      ended_ = absl::DeadlineExceededError("waited " + absl::FormatDuration(timeout_));
    return ended_ = connection_->Explain(ended_);
  }

  std::shared_ptr<Connection> connection_;
  v1::EnvironmentService::Stub stub_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<v1::SessionRequest, v1::SessionResponse>> call_;
  absl::Duration timeout_ = kTimeout;
  bool writing_ = true;
  bool reading_ = false;
  bool open_ = true;
  bool timed_out_ = false;
  bool has_answered_ = false;
  // Requests sent whose responses have not arrived.
  size_t unread_ = 0;
  v1::SessionResponse incoming_;
  std::deque<v1::SessionResponse> ready_;
  absl::Status ended_;
};

VectorEnv::VectorEnv(std::shared_ptr<Connection> connection)
    : stream_(std::make_unique<Stream>(std::move(connection))) {}
VectorEnv::~VectorEnv() = default;

absl::StatusOr<std::unique_ptr<VectorEnv>> VectorEnv::Create(
    const std::shared_ptr<Connection>& connection, const v1::EnvironmentConfig& config) {
  v1::SessionRequest request;
  *request.mutable_create() = config;
  return Patiently(*connection, [&]() -> absl::StatusOr<std::unique_ptr<VectorEnv>> {
    std::unique_ptr<VectorEnv> env(new VectorEnv(connection));
    ASSIGN_OR_RETURN(const v1::SessionResponse response, env->Exchange(request));
    env->spec_ = response.spec();
    return env;
  });
}

absl::StatusOr<v1::SessionResponse> VectorEnv::Exchange(const v1::SessionRequest& request) {
  if (stream_->outstanding() > 0)
    return absl::FailedPreconditionError("steps were sent and not yet received");
  ASSIGN_OR_RETURN(const Connection::Reservation room, stream_->Reserve(request));
  RETURN_IF_ERROR(stream_->Send(request));
  return stream_->Receive();
}

absl::StatusOr<Batch> VectorEnv::Reset(uint64_t seed) {
  v1::Reset reset;
  reset.set_seed(seed);
  return Reset(reset);
}

absl::StatusOr<Batch> VectorEnv::Reset(const v1::Reset& reset) {
  v1::SessionRequest request;
  *request.mutable_reset() = reset;
  return BatchOf(Exchange(request));
}

absl::StatusOr<Batch> VectorEnv::Step(std::span<const uint8_t> actions) {
  return BatchOf(Exchange(StepRequest(actions)));
}

absl::Status VectorEnv::Send(std::span<const uint8_t> actions) {
  return stream_->Send(StepRequest(actions));
}

absl::StatusOr<Batch> VectorEnv::Receive() {
  if (stream_->outstanding() == 0) return absl::FailedPreconditionError("no step is under way");
  return BatchOf(stream_->Receive());
}

absl::StatusOr<v1::Snapshot> VectorEnv::TakeSnapshot() {
  v1::SessionRequest request;
  request.mutable_take_snapshot();
  ASSIGN_OR_RETURN(v1::SessionResponse response, Exchange(request));
  return std::move(*response.mutable_snapshot());
}

absl::StatusOr<Batch> VectorEnv::Restore(const v1::Snapshot& snapshot) {
  v1::SessionRequest request;
  *request.mutable_restore() = snapshot;
  ASSIGN_OR_RETURN(v1::SessionResponse response, Exchange(request));
  spec_ = response.restored().spec();
  return Batch(std::move(*response.mutable_restored()->mutable_batch()));
}

absl::StatusOr<v1::Transitions> VectorEnv::Play(const v1::Policy& policy, int steps) {
  v1::SessionRequest request;
  *request.mutable_play()->mutable_policy() = policy;
  request.mutable_play()->set_steps(steps);
  ASSIGN_OR_RETURN(v1::SessionResponse response, Exchange(request));
  return std::move(*response.mutable_transitions());
}

}  // namespace reelgym::client
