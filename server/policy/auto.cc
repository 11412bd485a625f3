// The policy `auto`: of the hosted policies that are quick to prepare, the one that wastes least.
#include <algorithm>

#include "server/policy/chains.h"
#include "server/policy/registry.h"
#include "support/status.h"

namespace reelgym {
namespace {

// Grams wasted on one block of chains, which is the same for every candidate and on every server.
int64_t TrialWaste(const Policy& policy, const Cancellation& cancellation) {
  // The slowest candidate looks at every pair of reels. This keeps it to a tenth of a second or so,
  // and with three reels tells apart policies that differ by about one percent.
  constexpr int kPairsPerChain = 200'000;
  const int reels = policy.problem().reels();
  const int jobs = std::max(500, kPairsPerChain / (reels * reels + 4));
  BlockStream streams({0, Purpose::kAuto}, 0);
  int64_t waste = 0;
  for (const ChainTotals& chain :
       MeasureChains(policy, streams, std::min<int64_t>(WarmupJobs(policy.problem()), jobs), jobs,
                     cancellation))
    waste += chain.waste;
  return waste;
}

}  // namespace

absl::StatusOr<PolicyPtr> MakeAuto(const PolicyContext& context) {
  PolicyContext hurried = context;
  hurried.wait = PolicyContext::Wait::kBriefly;
  const auto is_too_slow = [](const auto& made) {
    return absl::IsResourceExhausted(made.status());
  };
  if (auto exact = MakeHosted("exact", hurried); !is_too_slow(exact)) return exact;

  PolicyPtr best;
  int64_t least = 0;
  for (const HostedPolicy& hosted : HostedPolicies()) {
    if (hosted.name == context.name || hosted.name == "exact") continue;
    const absl::StatusOr<PolicyPtr> made = MakeHosted(hosted.name, hurried);
    if (is_too_slow(made)) continue;
    ASSIGN_OR_RETURN(const PolicyPtr candidate, made);
    if (candidate->is_random()) continue;
    const int64_t waste = TrialWaste(*candidate, context.cancellation);
    if (best != nullptr && waste >= least) continue;
    best = candidate;
    least = waste;
  }
  RETURN_IF_ERROR(context.cancellation.status());
  return best;
}

}  // namespace reelgym
