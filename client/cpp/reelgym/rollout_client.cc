#include "reelgym/rollout_client.h"

#include <algorithm>
#include <cmath>
#include <condition_variable>
#include <thread>
#include <vector>

#include "absl/time/clock.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "support/status.h"
#include "support/wire.h"

namespace reelgym::client {
namespace {

using Stub = v1::RolloutService::Stub;

constexpr int kMaxOutages = 5;
constexpr absl::Duration kPoll = absl::Milliseconds(100);

}  // namespace

// One attempt, on one server. It is asynchronous only so that it can be given up.
class RolloutClient::Call {
 public:
  // It is overdue after `allowance` times the usual duration.
  Call(const RolloutClient& client, double allowance)
      : client_(client), allowance_(allowance), turn_(*client.fleet_), stub_(turn_.channel()) {}

  bool IsConnected() { return turn_.channel()->GetState(false) == GRPC_CHANNEL_READY; }
  bool was_overdue() const { return was_overdue_; }
  absl::Duration Age() const { return absl::Now() - began_; }
  Fleet::Turn& turn() { return turn_; }
  bool HasOldToken() const { return token_ != client_.connection_->Token(/*reads_again=*/true); }

  template <typename Start, typename Request, typename Response>
  absl::Status Exchange(Start start, const Request& request, Response& response) {
    ASSIGN_OR_RETURN(const Connection::Reservation room, Begin(request));
    grpc::Status status;
    const auto reader = (stub_.*start)(context_.get(), request, &queue_);
    reader->Finish(&response, &status, this);
    Await();
    return client_.connection_->Outcome(status, *context_);
  }

  absl::Status Solve(const v1::SolveRequest& request,
                     const std::function<void(const v1::SolveResponse&)>& take) {
    ASSIGN_OR_RETURN(const Connection::Reservation room, Begin(request));
    const auto reader = stub_.AsyncSolve(context_.get(), request, &queue_, this);
    for (bool open = Await(); open;) {
      v1::SolveResponse response;
      reader->Read(&response, this);
      open = Await();
      if (open) take(response);
    }
    grpc::Status status;
    reader->Finish(&status, this);
    Await();
    return client_.connection_->Outcome(status, *context_);
  }

 private:
  // Of each exchange.
  absl::StatusOr<Connection::Reservation> Begin(const google::protobuf::Message& request) {
    context_ = std::make_unique<grpc::ClientContext>();
    token_ = client_.connection_->Authorize(*context_);
    context_->set_deadline(absl::ToChronoTime(began_ + Connection::kCallTimeout));
    return client_.connection_->Reserve(turn_.channel(), request.ByteSizeLong(),
                                        [this] { return GivesUp(); });
  }

  // Waits for the one operation under way, and says whether it went through.
  bool Await() {
    const absl::Duration poll = client_.usual_seconds_ ? kPoll / 10 : kPoll;
    return client::Await(queue_, *context_, poll, [this] { return GivesUp(); });
  }

  bool GivesUp() {
    was_overdue_ = was_overdue_ || IsOverdue();
    return was_overdue_ || client_.interrupted_();
  }

  bool IsOverdue() const {
    // The scheduler alone can delay a call by this much.
    constexpr absl::Duration kJitter = absl::Milliseconds(50);
    const double usual = client_.usual_seconds_ ? client_.usual_seconds_->load() : 0;
    return usual > 0 && Age() > absl::Seconds(allowance_ * usual) + kJitter &&
           turn_.IsAnotherServerIdle();
  }

  const RolloutClient& client_;
  const double allowance_;
  const absl::Time began_ = absl::Now();
  Fleet::Turn turn_;
  Stub stub_;
  grpc::CompletionQueue queue_;
  // Of the latest exchange.
  std::unique_ptr<grpc::ClientContext> context_;
  std::string token_;
  bool was_overdue_ = false;
};

absl::Status RolloutClient::CheckInterrupted() const {
  return interrupted_() ? absl::CancelledError("interrupted") : absl::OkStatus();
}

absl::Status RolloutClient::Retry(const std::function<absl::Status(Call&)>& attempt) {
  const absl::Duration patience = connection_->options().patience;
  absl::Time give_up = absl::InfiniteFuture();
  int outages = 0;
  double allowance = 3;
  for (absl::Duration pause = absl::Milliseconds(10);; pause = std::min(2 * pause, 4 * kPoll)) {
    RETURN_IF_ERROR(CheckInterrupted());
    Call call(*this, allowance);
    absl::Status status = attempt(call);
    if (status.ok()) {
      learned_->answered = true;
      call.turn().Succeeded();
      if (usual_seconds_) {
        const double usual = *usual_seconds_;
        *usual_seconds_ = std::lerp(usual, absl::ToDoubleSeconds(call.Age()), usual > 0 ? 0.2 : 1);
      }
      return status;
    }
    RETURN_IF_ERROR(CheckInterrupted());
    if (absl::IsCancelled(status) || absl::IsUnavailable(status)) call.turn().Failed(call.Age());
    if (call.was_overdue()) {
      // The call itself may be the slow one, and must still end.
      allowance *= 2;
      continue;
    }
    if (absl::IsUnauthenticated(status) && call.HasOldToken()) continue;
    // A server that is stopping cancels what is still open.
    if (absl::IsCancelled(status)) status = absl::UnavailableError("the server stopped");
    // A server that is connected and unavailable is only busy.
    const bool is_there = learned_->answered || call.IsConnected();
    if (!absl::IsUnavailable(status) || !is_there || patience == absl::ZeroDuration())
      return connection_->Explain(status);
    // An attempt that outlasted the pings had a live server, so this is a new outage. A call that
    // brings down every server that it reaches must still end.
    const bool was_served = call.Age() > 3 * connection_->options().keepalive;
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
  RETURN_IF_ERROR(Retry([&](Call& call) { return call.Exchange(start, request, response); }));
  return response;
}

template <typename Response, typename Request, typename Start>
absl::StatusOr<Response> RolloutClient::Unary(Start start, Request& request,
                                              const SharedPolicy& policy) {
  Response response;
  RETURN_IF_ERROR(Retry([&](Call& call) -> absl::Status {
    const auto store = [&call](const v1::StoreRequest& stored) -> absl::StatusOr<std::string> {
      v1::StoreResponse answer;
      RETURN_IF_ERROR(call.Exchange(&Stub::AsyncStore, stored, answer));
      return answer.digest();
    };
    const std::string& server = call.turn().server();
    ASSIGN_OR_RETURN(const std::string digest,
                     server.empty() ? std::string() : policy.DigestAt(server, store));
    if (!digest.empty()) {
      request.clear_policy();
      request.mutable_policy()->set_digest(digest);
      absl::Status status = call.Exchange(start, request, response);
      // Behind a proxy the call may reach another server.
      if (!absl::IsNotFound(status)) return status;
      policy.ForgetAt(server);
    }
    *request.mutable_policy() = policy.whole();
    return call.Exchange(start, request, response);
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

absl::StatusOr<v1::Adapted> RolloutClient::Adapt(const v1::Problem& problem,
                                                 std::span<const int32_t> recent_jobs,
                                                 const v1::Policy& earlier) {
  if (recent_jobs.empty()) return BadInput("there are no recent jobs to adapt to");
  v1::ActRequest request;
  *request.mutable_problem() = problem;
  *request.mutable_policy() = earlier;
  request.mutable_recent_jobs()->Assign(recent_jobs.begin(), recent_jobs.end());
  ASSIGN_OR_RETURN(const v1::ActResponse response, Act(request));
  return response.adapted();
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

absl::StatusOr<v1::ActResponse> RolloutClient::Act(v1::ActRequest request,
                                                   const SharedPolicy& policy) {
  return Unary<v1::ActResponse>(&Stub::AsyncAct, request, policy);
}

absl::StatusOr<v1::EvaluateResponse> RolloutClient::Evaluate(v1::EvaluateRequest request,
                                                             const SharedPolicy& policy) {
  return Unary<v1::EvaluateResponse>(&Stub::AsyncEvaluate, request, policy);
}

absl::StatusOr<v1::LabelResponse> RolloutClient::Label(v1::LabelRequest request,
                                                       const SharedPolicy& policy) {
  return Unary<v1::LabelResponse>(&Stub::AsyncLabel, request, policy);
}

absl::StatusOr<v1::BackupResponse> RolloutClient::Backup(v1::BackupRequest request,
                                                         const SharedPolicy& policy) {
  return Unary<v1::BackupResponse>(&Stub::AsyncBackup, request, policy);
}

absl::StatusOr<v1::SolveResponse> RolloutClient::Solve(
    const v1::SolveRequest& request,
    const std::function<void(const v1::SolveResponse&)>& on_progress) {
  v1::SolveResponse latest;
  const auto take = [&](const v1::SolveResponse& response) { on_progress(latest = response); };
  RETURN_IF_ERROR(Retry([&](Call& call) { return call.Solve(request, take); }));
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
      // A chunk occupies up to 16 threads. The spare ones hide the round trip.
      const int wanted = connection_->ServerCount() * (3 + server_threads() / 16);
      while (std::ssize(threads) < std::min(wanted, count)) threads.emplace_back(take_chunks);
    } while (!ran_out.wait_for(lock, std::chrono::seconds(1), none_left));
  }
  return failure;
}

}  // namespace reelgym::client
