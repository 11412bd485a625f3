#include "reelgym/rollout_client.h"

#include <algorithm>
#include <condition_variable>
#include <thread>
#include <vector>

#include "absl/time/clock.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "support/revision.h"
#include "support/status.h"
#include "support/wire.h"

namespace reelgym::client {
namespace {

using Stub = v1::RolloutService::Stub;

// A frozen server is noticed by its pings. This bounds a call to one that only seems alive.
constexpr absl::Duration kCallTimeout = absl::Hours(1);
constexpr int kMaxOutages = 5;
constexpr absl::Duration kPoll = absl::Milliseconds(100);

}  // namespace

// One attempt. It is asynchronous only so that it can be interrupted.
class RolloutClient::Call {
 public:
  explicit Call(const RolloutClient& client)
      : client_(client), channel_(client.connection_->Channel()), stub_(channel_) {
    client.connection_->Authorize(context_);
    context_.set_deadline(absl::ToChronoTime(absl::Now() + kCallTimeout));
  }

  bool IsConnected() { return channel_->GetState(false) == GRPC_CHANNEL_READY; }
  Stub& stub() { return stub_; }
  grpc::ClientContext* context() { return &context_; }
  grpc::CompletionQueue* queue() { return &queue_; }

  // Waits for the one operation under way, and says whether it went through.
  bool Await() {
    void* tag = nullptr;
    bool ok = false;
    do {
      if (client_.interrupted_()) context_.TryCancel();
    } while (queue_.AsyncNext(&tag, &ok, absl::ToChronoTime(absl::Now() + kPoll)) ==
             grpc::CompletionQueue::TIMEOUT);
    return ok;
  }

 private:
  const RolloutClient& client_;
  std::shared_ptr<grpc::Channel> channel_;
  Stub stub_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
};

absl::Status RolloutClient::CheckInterrupted() const {
  return interrupted_() ? absl::CancelledError("interrupted") : absl::OkStatus();
}

absl::Status RolloutClient::Retry(const RevisionNeed& need,
                                  const std::function<absl::Status(Call&)>& attempt) {
  const absl::Duration patience = connection_->options().patience;
  absl::Time give_up = absl::InfiniteFuture();
  int outages = 0;
  for (absl::Duration pause = absl::Milliseconds(10);; pause = std::min(2 * pause, 4 * kPoll)) {
    RETURN_IF_ERROR(CheckInterrupted());
    const absl::Time began = absl::Now();
    Call call(*this);
    absl::Status status = attempt(call);
    if (connection_->WasTooOld(need.revision, *call.context(), status))
      return connection_->TooOldError(need.feature, *call.context());
    if (status.ok()) {
      learned_->answered = true;
      return status;
    }
    RETURN_IF_ERROR(CheckInterrupted());
    // A server that is stopping cancels what is still open.
    if (absl::IsCancelled(status)) status = absl::UnavailableError("the server stopped");
    // A server that is connected and unavailable is only busy.
    const bool is_there = learned_->answered || call.IsConnected();
    if (!absl::IsUnavailable(status) || !is_there || patience == absl::ZeroDuration())
      return connection_->Explain(status, *call.context());
    // An attempt that outlasted the pings had a live server, so this is a new outage. A call that
    // brings down every server that it reaches must still end.
    const bool was_served = absl::Now() - began > 3 * connection_->options().keepalive;
    if (was_served && ++outages < kMaxOutages) give_up = absl::InfiniteFuture();
    give_up = std::min(give_up, absl::Now() + patience);
    if (absl::Now() >= give_up) {
      return WithContext("gave up after " + absl::FormatDuration(patience),
                         connection_->Explain(status));
    }
    absl::SleepFor(pause);
  }
}

template <typename Response, typename Request, typename Start>
absl::StatusOr<Response> RolloutClient::Unary(Start start, const Request& request) {
  Response response;
  RETURN_IF_ERROR(Retry(RevisionNeededBy(request), [&](Call& call) {
    grpc::Status status;
    const auto reader = (call.stub().*start)(call.context(), request, call.queue());
    reader->Finish(&response, &status, &call);
    call.Await();
    return FromGrpc(status);
  }));
  return response;
}

absl::StatusOr<v1::DescribeResponse> RolloutClient::Describe(const v1::Problem& problem) {
  v1::DescribeRequest request;
  *request.mutable_problem() = problem;
  ASSIGN_OR_RETURN(v1::DescribeResponse response,
                   Unary<v1::DescribeResponse>(&Stub::AsyncDescribe, request));
  learned_->threads = std::clamp(response.threads(), 1, 1024);
  return response;
}

absl::StatusOr<v1::ActResponse> RolloutClient::Act(const v1::ActRequest& request) {
  return Unary<v1::ActResponse>(&Stub::AsyncAct, request);
}

absl::StatusOr<v1::EvaluateResponse> RolloutClient::Evaluate(const v1::EvaluateRequest& request) {
  return Unary<v1::EvaluateResponse>(&Stub::AsyncEvaluate, request);
}

absl::StatusOr<v1::ReplayResponse> RolloutClient::Replay(const v1::ReplayRequest& request) {
  return Unary<v1::ReplayResponse>(&Stub::AsyncReplay, request);
}

absl::StatusOr<v1::LabelResponse> RolloutClient::Label(const v1::LabelRequest& request) {
  return Unary<v1::LabelResponse>(&Stub::AsyncLabel, request);
}

absl::StatusOr<v1::BackupResponse> RolloutClient::Backup(const v1::BackupRequest& request) {
  return Unary<v1::BackupResponse>(&Stub::AsyncBackup, request);
}

absl::StatusOr<v1::SolveResponse> RolloutClient::Solve(
    const v1::SolveRequest& request,
    const std::function<void(const v1::SolveResponse&)>& on_progress) {
  v1::SolveResponse latest;
  const RevisionNeed need = RevisionNeededBy(request);
  RETURN_IF_ERROR(Retry(need, [&](Call& call) {
    const auto reader = call.stub().AsyncSolve(call.context(), request, call.queue(), &call);
    for (bool open = call.Await(); open;) {
      v1::SolveResponse response;
      reader->Read(&response, &call);
      open = call.Await();
      if (!open) break;
      latest = std::move(response);
      // An older server's progress would be on another problem.
      if (StatedRevision(call.context()->GetServerInitialMetadata()) >= need.revision)
        on_progress(latest);
    }
    grpc::Status status;
    reader->Finish(&status, &call);
    call.Await();
    return FromGrpc(status);
  }));
  return latest;
}

absl::Status RolloutClient::ForEachChunk(int count,
                                         const std::function<absl::Status(int chunk)>& work) {
  std::mutex mutex;
  std::condition_variable ran_out;
  int next = 0;
  absl::Status failure;
  const auto none_left = [&] { return next >= count || !failure.ok(); };
  const auto take_chunks = [&] {
    std::unique_lock lock(mutex);
    while (!none_left()) {
      const int chunk = next++;
      lock.unlock();
      const absl::Status status = work(chunk);
      lock.lock();
      failure.Update(status);
    }
    ran_out.notify_one();
  };
  {
    std::vector<std::jthread> threads;
    std::unique_lock lock(mutex);
    do {
      // A chunk occupies up to 16 threads. The spare ones hide the round trip, and the unevenness
      // of dealing chunks out in turn.
      const int wanted = connection_->ServerCount() * (3 + server_threads() / 16);
      while (std::ssize(threads) < std::min(wanted, count)) threads.emplace_back(take_chunks);
    } while (!ran_out.wait_for(lock, std::chrono::seconds(1), none_left));
  }
  return failure;
}

}  // namespace reelgym::client
