// What all of a server's calls share.
#ifndef REELGYM_SERVER_CALLS_HOST_H_
#define REELGYM_SERVER_CALLS_HOST_H_

#include <memory>

#include "reelgym/v1/policy.pb.h"
#include "reelgym/v1/problem.pb.h"
#include "server/calls/budget.h"
#include "server/calls/cache.h"
#include "server/calls/compute.h"
#include "server/calls/limits.h"
#include "server/policy/afterstate.h"
#include "server/policy/policy.h"
#include "server/policy/registry.h"
#include "server/solve/optimum.h"

namespace reelgym {

absl::StatusOr<Problem> FromProto(const v1::Problem& problem);
v1::Problem ToProto(const Problem& problem);

// Turns messages into problems and policies, within the server's limits. Thread-safe. Bad messages
// give InvalidArgument. What the memory budget could never hold is ResourceExhausted, and what it
// cannot hold just now is Unavailable. It must outlive its results.
class Host {
 public:
  using Policies = std::vector<PolicyPtr>;

  Host(const Limits& limits, int threads) : limits_(limits), compute_(threads) {}

  const Limits& limits() const { return limits_; }
  const Budget& memory() const { return memory_; }
  Compute& compute() { return compute_; }

  // Memory for `what`, taken from the cache if need be.
  absl::StatusOr<Budget::Lease> Reserve(const char* what, size_t bytes);
  // Checks that a response of this size fits a message, and reserves it and its serialised copy.
  absl::StatusOr<Budget::Lease> ReserveResponse(double bytes);

  absl::StatusOr<InstancePtr> GetInstance(const v1::Problem& problem,
                                          const Cancellation& cancellation);
  // These four may use `compute()`, so they must not be called from within it.
  absl::StatusOr<PolicyPtr> GetPolicy(const InstancePtr& instance, const v1::Policy& policy,
                                      const Cancellation& cancellation);
  // The policy for each of several problems. They count as one entry of the cache, so that they
  // push out neither each other nor what other clients use.
  absl::StatusOr<Policies> GetPolicies(std::span<const Problem> problems, const v1::Policy& policy,
                                       const Cancellation& cancellation);
  // Keeps the policy for a while, for requests that name it by `digest`.
  absl::Status StorePolicy(const InstancePtr& instance, const v1::Policy& policy,
                           const std::string& digest, const Cancellation& cancellation);
  // A network that comes whole is taken to be used once, and so bypasses the cache. It is smaller
  // than its request, and is not charged to the budget.
  absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> GetAfterstate(
      const InstancePtr& instance, const v1::Policy& policy, const Cancellation& cancellation);

  SolveOptions solve_options() const {
    return {.max_bytes = static_cast<double>(limits_.memory_bytes) / 2, .max_work = limits_.work};
  }

 private:
  absl::StatusOr<Cache::Item> PrepareInstance(const Problem& problem,
                                              const Cancellation& cancellation);
  absl::StatusOr<Cache::Item> PreparePolicy(const InstancePtr& instance, const v1::Policy& policy,
                                            size_t key_bytes, const Cancellation& cancellation);
  absl::StatusOr<PolicyPtr> MakePolicy(const InstancePtr& instance, const v1::Policy& policy,
                                       const Cancellation& cancellation);
  absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> MakeAfterstate(
      const InstancePtr& instance, const v1::Policy& policy, const Cancellation& cancellation);
  // The optimal values of the instance's jobs on this many reels.
  absl::StatusOr<ValueTablePtr> GetValues(const Instance& instance, int reels,
                                          PolicyContext::Wait wait,
                                          const Cancellation& cancellation);
  // Ties `bytes` of the budget to the object's life.
  absl::StatusOr<Cache::Item> Charge(const char* what, std::shared_ptr<const void> object,
                                     size_t bytes);

  const Limits limits_;
  Budget memory_{limits_.memory_bytes};
  Compute compute_;
  Cache cache_{limits_.memory_bytes / 8, 64};
  // Apart from the rest, since a trainer stores a new network many times a second.
  Cache stored_{limits_.memory_bytes / 8, 32};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_HOST_H_
