// The rollout calls.
#ifndef REELGYM_ROLLOUT_CLIENT_H_
#define REELGYM_ROLLOUT_CLIENT_H_

#include <atomic>
#include <functional>
#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "reelgym/connection.h"
#include "reelgym/fleet.h"
#include "reelgym/shared_policy.h"
#include "reelgym/v1/rollout.pb.h"

namespace reelgym::client {

// Thread-safe. The calls are pure, so one that a server drops is made again on whichever is up,
// for as long as the connection's patience lasts. See rollout.proto for what each one does.
// A call fails with FailedPrecondition if its server is older than this client.
class RolloutClient {
 public:
  explicit RolloutClient(std::shared_ptr<Connection> connection)
      : connection_(std::move(connection)) {}

  // A copy whose calls end with Cancelled soon after `interrupted`, which must be thread-safe,
  // returns true.
  RolloutClient InterruptedBy(std::function<bool()> interrupted) const {
    RolloutClient copy = *this;
    copy.interrupted_ = std::move(interrupted);
    return copy;
  }

  // A copy for calls that are all about equally long. One of them that takes three times as long as
  // usual moves to another server, if one is idle, so a slow server does not hold the rest up.
  RolloutClient ForLikeCalls() const {
    RolloutClient copy = *this;
    copy.usual_seconds_ = std::make_shared<std::atomic<double>>(0);
    return copy;
  }

  absl::StatusOr<v1::DescribeResponse> Describe(const v1::Problem& problem);
  absl::StatusOr<v1::ActResponse> Act(const v1::ActRequest& request);
  absl::StatusOr<v1::EvaluateResponse> Evaluate(const v1::EvaluateRequest& request);
  absl::StatusOr<v1::ReplayResponse> Replay(const v1::ReplayRequest& request);
  absl::StatusOr<v1::LabelResponse> Label(const v1::LabelRequest& request);
  absl::StatusOr<v1::BackupResponse> Backup(const v1::BackupRequest& request);
  // An `Act` that decides nothing, and only makes a policy from `recent_jobs`, going on from
  // `earlier`.
  absl::StatusOr<v1::Adapted> Adapt(const v1::Problem& problem,
                                    std::span<const int32_t> recent_jobs,
                                    const v1::Policy& earlier = {});
  // These four take the request's policy from `policy`.
  absl::StatusOr<v1::ActResponse> Act(v1::ActRequest request, const SharedPolicy& policy);
  absl::StatusOr<v1::EvaluateResponse> Evaluate(v1::EvaluateRequest request,
                                                const SharedPolicy& policy);
  absl::StatusOr<v1::LabelResponse> Label(v1::LabelRequest request, const SharedPolicy& policy);
  absl::StatusOr<v1::BackupResponse> Backup(v1::BackupRequest request, const SharedPolicy& policy);
  absl::StatusOr<v1::SolveResponse> Solve(
      const v1::SolveRequest& request,
      const std::function<void(const v1::SolveResponse&)>& on_progress = [](const auto&) {});

  // Runs `work` for chunks 0 to count - 1, from enough threads to keep every server busy. After a
  // failure no further chunk is begun, and that failure is returned.
  absl::Status ForEachChunk(int count, const std::function<absl::Status(int chunk)>& work);

  // Cancelled once interrupted, for callers' own long loops.
  absl::Status CheckInterrupted() const;
  int server_count() const { return connection_->ServerCount(); }
  // As the latest `Describe` reported.
  int server_threads() const { return learned_->threads; }

 private:
  class Call;
  // What calls have shown of the servers. Copies share it.
  struct Learned {
    std::atomic<bool> answered = false;
    std::atomic<int> threads = 1;
  };

  absl::Status Retry(const std::function<absl::Status(Call&)>& attempt);
  template <typename Response, typename Request, typename Start>
  absl::StatusOr<Response> Unary(Start start, const Request& request);
  template <typename Response, typename Request, typename Start>
  absl::StatusOr<Response> Unary(Start start, Request& request, const SharedPolicy& policy);

  std::shared_ptr<Connection> connection_;
  std::shared_ptr<Fleet> fleet_ = std::make_shared<Fleet>(connection_);
  // Null unless the calls are alike, and 0 until the first has ended.
  std::shared_ptr<std::atomic<double>> usual_seconds_;
  std::function<bool()> interrupted_ = [] { return false; };
  std::shared_ptr<Learned> learned_ = std::make_shared<Learned>();
};

}  // namespace reelgym::client

#endif  // REELGYM_ROLLOUT_CLIENT_H_
