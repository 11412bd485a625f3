// Estimates the actions of one state by rollouts.
#ifndef REELGYM_SERVER_SIM_HALVING_H_
#define REELGYM_SERVER_SIM_HALVING_H_

#include <optional>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

struct RolloutOptions {
  // Further jobs in each rollout.
  int horizon = 1;
  // The budget, for each candidate action.
  int rollouts = 1;
  // End each rollout with `Policy::Values`.
  bool close_with_value = false;
  // Subtract `RollExtras::surprise`.
  bool control_variate = false;
};

// Sequential Halving on common random numbers: the budget is spent in ceil(log2 A) equal rounds,
// every surviving action sees the same job sequences, and the worse half by the mean so far is
// dropped after each round. That is how Deep Controlled Learning labels a state (Temizöz et al.,
// 2025). A block's lanes hold one action's rollouts. For one thread.
class SequentialHalving {
 public:
  SequentialHalving(const Policy& policy, const RolloutOptions& options,
                    const BlockStream& scenarios);

  // Returns the best of `candidates`, the earlier one on a tie, and reorders them. For each it
  // writes, by reel, the rollouts that it got and its mean cost less the winner's on those. If the
  // job's event is `known`, every rollout has its use and its new reel. Otherwise each draws its
  // own, as it always draws how long reels stay busy.
  int Run(const Observation& seen, const std::optional<Event>& known, std::span<int> candidates,
          std::span<float> values, std::span<float> rollouts, const Cancellation& cancellation);

 private:
  // The summed cost of a block of rollouts, once `action` has taken the first job.
  double RollOut(const Observation& seen, int action, const EventRows& first,
                 const EventRows& later);
  // The job's event, and with busy reels one more for each reel, for the rest of its hold.
  EventRows DrawFirst(int job, const std::optional<Event>& known);

  const Policy& policy_;
  RolloutOptions options_;
  BlockStream scenarios_;
  EventBuffer first_job_;
  EventBuffer later_jobs_;
  PerChain<Stream> noise_ = {};
  Block block_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_HALVING_H_
