// The hosted policies: those that a request can ask for by name.
#ifndef REELGYM_SERVER_POLICY_REGISTRY_H_
#define REELGYM_SERVER_POLICY_REGISTRY_H_

#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/policy/policy.h"
#include "server/solve/optimum.h"

namespace reelgym {

using ValueTablePtr = std::shared_ptr<const ValueTable>;

// What a hosted policy is made from. A policy keeps the instance and the name, and nothing else.
struct PolicyContext {
  // How long the caller can wait for a table of optimal values.
  enum class Wait { kAsNeeded, kBriefly };

  InstancePtr instance;
  // `OptimalValues`, which the server runs within its limits and remembers.
  std::function<absl::StatusOr<ValueTablePtr>(const Instance&, int reels, Wait)> solve;
  // Writes the waste of each of some chains over `steps` jobs, after a warm-up. They have the same
  // jobs for every policy.
  std::function<absl::Status(const Policy&, int64_t warmup, int64_t steps, std::span<int64_t>)>
      measure;
  Wait wait = Wait::kAsNeeded;
  // `MakeHosted` sets it.
  std::string_view name = {};
};

struct HostedPolicy {
  std::string_view name;
  absl::StatusOr<PolicyPtr> (*make)(const PolicyContext& context);
};

// Clients and the conformance tests learn the policies from this list.
std::span<const HostedPolicy> HostedPolicies();

// InvalidArgument, with the names, if there is no such policy. ResourceExhausted if it is out of
// reach for the problem.
absl::StatusOr<PolicyPtr> MakeHosted(std::string_view name, PolicyContext context);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_REGISTRY_H_
