// The policy `auto`: of the hosted policies that are quick to prepare, the one that wastes least.
#include <algorithm>
#include <cmath>

#include "server/policy/chains.h"
#include "server/policy/registry.h"
#include "support/status.h"

namespace reelgym {
namespace {

// One block of chains, which is the same for every candidate and on every server. It has the whole
// warm-up: some policies look good for thousands of jobs, while they fill idle reels with
// leftovers.
class Trial {
 public:
  explicit Trial(const Problem& problem)
      : pairs_(problem.reels() * problem.reels() + 4),
        warmup_(WarmupJobs(problem)),
        jobs_(std::max(warmup_ / 2, kPairsPerChain / pairs_)) {}

  bool CanAfford(const Policy& policy) const {
    Block block;
    return (warmup_ + jobs_) * pairs_ <= kMostPairsPerChain || policy.RollFast(block, {}, {});
  }

  PerChain<ChainTotals> Run(const Policy& policy, const Cancellation& cancellation) const {
    BlockStream streams({0, Purpose::kAuto}, 0);
    return MeasureChains(policy, streams, warmup_, jobs_, cancellation);
  }

 private:
  // The slowest candidate looks at every pair of reels. The first figure takes it a tenth of a
  // second or so, and with three reels tells apart policies that differ by about one percent. The
  // second takes it a second or two.
  static constexpr int64_t kPairsPerChain = 200'000;
  static constexpr int64_t kMostPairsPerChain = 40'000'000;

  int64_t pairs_;
  int64_t warmup_;
  int64_t jobs_;
};

// The mean saving on a chain, or 0 unless that is more than two standard errors.
double ClearSaving(const PerChain<ChainTotals>& usual, const PerChain<ChainTotals>& own) {
  double mean = 0;
  double mean_square = 0;
  for (int lane = 0; lane < kLanes; ++lane) {
    const auto saving = static_cast<double>(usual[lane].waste - own[lane].waste);
    mean += saving / kLanes;
    mean_square += saving * saving / kLanes;
  }
  const double variance = std::max(0.0, mean_square - mean * mean) / (kLanes - 1);
  return mean > 2 * std::sqrt(variance) ? mean : 0;
}

}  // namespace

absl::StatusOr<PolicyPtr> MakeAuto(const PolicyContext& context) {
  PolicyContext hurried = context;
  hurried.wait = PolicyContext::Wait::kBriefly;
  const auto is_too_slow = [](const auto& made) {
    return absl::IsResourceExhausted(made.status());
  };
  if (auto exact = MakeHosted("exact", hurried); !is_too_slow(exact)) return exact;

  const Trial trial(context.instance->problem);
  ASSIGN_OR_RETURN(PolicyPtr best, MakeHosted("best-fit", hurried));
  const PerChain<ChainTotals> usual = trial.Run(*best, context.cancellation);
  double most = 0;
  for (const auto& [name, make] : HostedPolicies()) {
    if (name == context.name || name == "exact" || name == "best-fit") continue;
    const absl::StatusOr<PolicyPtr> made = MakeHosted(name, hurried);
    if (is_too_slow(made)) continue;
    ASSIGN_OR_RETURN(const PolicyPtr candidate, made);
    if (candidate->is_random() || !trial.CanAfford(*candidate)) continue;
    const double saving = ClearSaving(usual, trial.Run(*candidate, context.cancellation));
    if (saving <= most) continue;
    best = candidate;
    most = saving;
  }
  RETURN_IF_ERROR(context.cancellation.status());
  return best;
}

}  // namespace reelgym
