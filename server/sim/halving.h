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
  // Subtract `Policy::RollWithSurprise`.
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
  // writes, by reel, the rollouts that it got and its mean cost less the winner's on those. The
  // job uses `use` grams in every rollout, or without that has errors of its own in each.
  int Run(const Observation& seen, std::optional<int> use, std::span<int> candidates,
          std::span<float> values, std::span<float> rollouts, const Cancellation& cancellation);

 private:
  // The summed cost of a block of rollouts, once `action` has taken the first job.
  double RollOut(Reels reels, int action, const JobRow& first, const JobRows& later);

  const Policy& policy_;
  RolloutOptions options_;
  BlockStream scenarios_;
  JobBuffer first_job_;
  JobBuffer later_jobs_;
  PerChain<Stream> noise_ = {};
  Block block_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_HALVING_H_
