// A vector environment that speaks in messages.
#ifndef REELGYM_SERVER_CALLS_HOSTED_ENV_H_
#define REELGYM_SERVER_CALLS_HOSTED_ENV_H_

#include <memory>

#include "reelgym/v1/environment.pb.h"
#include "server/calls/host.h"
#include "server/calls/parse_cost.h"
#include "server/engine/vector_env.h"

namespace reelgym {

// For one thread at a time. A call that fails changes nothing, unless it was cancelled. Results
// are written over what the message held, so a reused message is not allocated again.
class HostedEnv {
 public:
  // Refuses environments whose batches or snapshots would not fit a message, or the memory budget.
  // The host and the cancellation must outlive the result.
  static absl::StatusOr<std::unique_ptr<HostedEnv>> Create(Host& host,
                                                           const v1::EnvironmentConfig& config,
                                                           const Cancellation& cancellation);

  // What was reserved for parsing the actions of a step.
  size_t StepRequestBytes() const { return kParseCostOfByte * size(); }

  void Describe(v1::Spec& spec) const;
  absl::Status Reset(const v1::Reset& reset, v1::Batch& batch);
  // The observations' values go to `values`, if it is given, in place of the batch.
  absl::Status Step(const v1::Step& step, v1::Batch& batch, std::span<char> values);
  // The transitions are beyond what was reserved at creation, and `lease` gets their share.
  absl::Status Play(const v1::Play& play, v1::Transitions& transitions, Budget::Lease& lease);
  void DrawAhead() { env_.DrawAhead(); }
  // As in `VectorEnv`, with the observations that its config asks for.
  absl::StatusOr<cuda::DeviceArrays> AnswerOn(const cuda::Gpu& gpu, cuda::DeviceRequest request) {
    request.as_features = features();
    request.with_fits = config_.fit_mask();
    return env_.AnswerOn(gpu, request);
  }
  absl::Status Recall() { return env_.Recall(); }
  absl::Status Save(const v1::TakeSnapshot& request, v1::Snapshot& snapshot) const;
  // The snapshot's config must be the one that this was created with.
  absl::Status Restore(const v1::Snapshot& snapshot, v1::Batch& batch);

 private:
  HostedEnv(Host& host, const Cancellation& cancellation, v1::EnvironmentConfig config,
            std::vector<Problem> problems);

  // For each problem, or one for all if it reads no table.
  using Policies = Host::Policies;

  size_t size() const { return config_.num_envs(); }
  int reels() const { return env_.problem().reels(); }
  bool features() const { return config_.observation() == v1::OBSERVATION_FEATURES; }
  bool redirects() const { return env_.problem().Has(kBusy | kWindow); }
  bool has_busy() const { return env_.problem().Has(kBusy); }
  size_t ObservationSize() const;
  absl::Status ReserveMemory();
  absl::StatusOr<Budget::Lease> ReserveJobs(size_t bytes) const;
  absl::StatusOr<Policies> Prepare(const v1::Policy& policy) const;

  // Writes [rows, ObservationSize()] values of four bytes.
  void Encode(const EnvState& state, char* out) const;
  absl::Status Decide(const Policies& policies, const EnvState& state,
                      std::span<uint8_t> actions) const;
  absl::Status Observe(const EnvState& state, v1::Observations& out) const;
  // All of that but the values.
  absl::Status Annotate(const EnvState& state, v1::Observations& out) const;
  // A batch that answers no step.
  absl::Status ObserveOnly(v1::Batch& batch) const;

  Host& host_;
  const Cancellation& cancellation_;
  v1::EnvironmentConfig config_;
  VectorEnv env_;
  Policies advisors_;
  Budget::Lease lease_;
  Budget::Lease problems_lease_;
  Budget::Lease jobs_lease_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_HOSTED_ENV_H_
