#include "server/policy/registry.h"

#include <array>
#include <string>

#include "absl/strings/escaping.h"
#include "server/policy/window_search.h"
#include "support/status.h"

// A line for each policy: its name, and the function that makes it, in any file of this folder.
#define REELGYM_HOSTED_POLICIES(POLICY) \
  POLICY("random", MakeRandom)          \
  POLICY("first-fit", MakeFirstFit)     \
  POLICY("best-fit", MakeBestFit)       \
  POLICY("index", MakeIndex)            \
  POLICY("grid-index", MakeGridIndex)   \
  POLICY("pair-index", MakePairIndex)   \
  POLICY("exact", MakeExact)            \
  POLICY("auto", MakeAuto)

namespace reelgym {

#define REELGYM_DECLARE(name, make) absl::StatusOr<PolicyPtr> make(const PolicyContext& context);
REELGYM_HOSTED_POLICIES(REELGYM_DECLARE)

std::span<const HostedPolicy> HostedPolicies() {
#define REELGYM_ENTRY(name, make) HostedPolicy{name, make},
  static constexpr std::array kPolicies = {REELGYM_HOSTED_POLICIES(REELGYM_ENTRY)};
  return kPolicies;
}

absl::StatusOr<PolicyPtr> MakeHosted(std::string_view name, PolicyContext context) {
  std::string names;
  for (const HostedPolicy& policy : HostedPolicies()) {
    context.name = policy.name;
    if (policy.name == name) {
      ASSIGN_OR_RETURN(PolicyPtr made, policy.make(context));
      return MakeWindowSearch(context.instance, std::move(made));
    }
    names.append(names.empty() ? "" : ", ").append(policy.name);
  }
  return BadInput("there is no policy named '", absl::CHexEscape(std::string(name.substr(0, 40))),
                  "': the names are ", names);
}

}  // namespace reelgym
