// The policy `auto`: of the hosted policies that are quick to prepare, the one that wastes least.
#include <algorithm>
#include <array>
#include <cmath>

#include "server/policy/registry.h"
#include "support/status.h"

namespace reelgym {
namespace {

constexpr int kTrialChains = 16;
using Wastes = std::array<int64_t, kTrialChains>;

// A few chains, which are the same for every candidate and on every server. They have the whole
// warm-up: some policies look good for thousands of jobs, while they fill idle reels with
// leftovers. A window, whose search is slow, gets a quarter of it.
class Trial {
 public:
  explicit Trial(const Problem& problem)
      : scorings_(problem.Has(kWindow) ? 8 * problem.actions() : problem.reels()),
        warmup_(problem.WarmupJobs() / (problem.Has(kWindow) ? 4 : 1)),
        jobs_(std::max(warmup_ / 2, kScoringsPerChain / scorings_)) {}

  // A baseline has a kernel, which is quick enough for any trial.
  bool CanAfford(const Policy& policy) const {
    return (warmup_ + jobs_) * scorings_ <= kMostScoringsPerChain ||
           policy.scorer<BaselineScorer>() != nullptr;
  }

  absl::StatusOr<Wastes> Run(const Policy& policy, const PolicyContext& context) const {
    Wastes wastes;
    RETURN_IF_ERROR(context.measure(policy, warmup_, jobs_, wastes));
    return wastes;
  }

 private:
  // The first takes `grid-index` a tenth of a second or so, and with three reels tells apart
  // policies that differ by about one percent. The second takes it a few seconds.
  static constexpr int64_t kScoringsPerChain = 50'000;
  static constexpr int64_t kMostScoringsPerChain = 5'000'000;

  // Of a reel for a job, in one decision.
  int64_t scorings_;
  int64_t warmup_;
  int64_t jobs_;
};

// The mean saving on a chain, or 0 unless that is more than two standard errors.
double ClearSaving(const Wastes& usual, const Wastes& own) {
  double mean = 0;
  double mean_square = 0;
  for (int chain = 0; chain < kTrialChains; ++chain) {
    const auto saving = static_cast<double>(usual[chain] - own[chain]);
    mean += saving / kTrialChains;
    mean_square += saving * saving / kTrialChains;
  }
  const double variance = std::max(0.0, mean_square - mean * mean) / (kTrialChains - 1);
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
  ASSIGN_OR_RETURN(const Wastes usual, trial.Run(*best, context));
  double most = 0;
  for (const auto& [name, make] : HostedPolicies()) {
    if (name == context.name || name == "exact" || name == "best-fit") continue;
    const absl::StatusOr<PolicyPtr> made = MakeHosted(name, hurried);
    if (is_too_slow(made)) continue;
    ASSIGN_OR_RETURN(const PolicyPtr candidate, made);
    if (candidate->is_random() || !trial.CanAfford(*candidate)) continue;
    ASSIGN_OR_RETURN(const Wastes own, trial.Run(*candidate, context));
    const double saving = ClearSaving(usual, own);
    if (saving <= most) continue;
    best = candidate;
    most = saving;
  }
  return best;
}

}  // namespace reelgym
