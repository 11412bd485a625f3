// A policy that many calls use.
#ifndef REELGYM_SHARED_POLICY_H_
#define REELGYM_SHARED_POLICY_H_

#include <functional>
#include <map>
#include <mutex>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "reelgym/v1/rollout.pb.h"

namespace reelgym::client {

// Travels to each server once, through `Store`, and is then named by its digest. Thread-safe.
class SharedPolicy {
 public:
  // The calls that use it must be for this problem.
  SharedPolicy(const v1::Problem& problem, v1::Policy policy);

  const v1::Policy& whole() const { return whole_; }

  // The digest under which `server` has the policy, or nothing if it is to be sent whole. The first
  // caller for a server runs `store`, which gives the same, and the others wait for that.
  using Store = std::function<absl::StatusOr<std::string>(const v1::StoreRequest&)>;
  absl::StatusOr<std::string> DigestAt(const std::string& server, const Store& store) const;
  // For a server that has said that it lacks the policy.
  void ForgetAt(const std::string& server) const;

 private:
  struct Delivery {
    std::mutex mutex;
    absl::StatusOr<std::string> digest ABSL_GUARDED_BY(mutex);
  };
  Delivery& DeliveryTo(const std::string& server) const;

  v1::Policy whole_;
  // Empty if the policy is so small that a call of its own would cost more than it saves.
  v1::StoreRequest request_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, Delivery> deliveries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace reelgym::client

#endif  // REELGYM_SHARED_POLICY_H_
