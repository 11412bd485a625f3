#include "server/policy/chains.h"

#include <algorithm>

namespace reelgym {

int64_t WarmupJobs(const Problem& problem) {
  constexpr double kReelLives = 64;
  const double run_length = 1 / (1 - problem.repeat());
  return static_cast<int64_t>(std::clamp(
      kReelLives * problem.reels() * std::max(problem.jobs_per_reel(), run_length), 1e3, 1e6));
}

void RunChains(const Policy& policy, Block& block, BlockStream& jobs, int64_t steps,
               const Cancellation& cancellation) {
  JobBuffer buffer(policy.problem(), std::min<int64_t>(steps, 128));
  while (steps > 0 && !cancellation.Requested()) {
    const int64_t count = std::min(steps, std::ssize(buffer));
    policy.Roll(block, policy.instance().jobs.Draw(jobs, buffer, count));
    steps -= count;
  }
}

PerChain<int64_t> MeasureChains(const Policy& policy, BlockStream& jobs, int64_t warmup,
                                int64_t steps, const Cancellation& cancellation) {
  Block block;
  block.noise = jobs.Fork();
  const auto book_unusable = [&](int64_t sign) {
    for (int n = 0; n < policy.problem().reels(); ++n) {
      for (int lane = 0; lane < kLanes; ++lane)
        block.waste[lane] += sign * policy.instance().levels.Unusable(block.reels[n][lane]);
    }
  };
  RunChains(policy, block, jobs, warmup, cancellation);
  block.waste.fill(0);
  book_unusable(-1);
  RunChains(policy, block, jobs, steps, cancellation);
  book_unusable(1);
  return block.waste;
}

}  // namespace reelgym
