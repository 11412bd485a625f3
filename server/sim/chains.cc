#include "server/sim/chains.h"

#include <algorithm>

namespace reelgym {

int64_t WarmupJobs(const Problem& problem) {
  constexpr double kReelLives = 64;
  return static_cast<int64_t>(
      std::clamp(kReelLives * problem.reels() * problem.jobs_per_reel(), 1e3, 1e6));
}

void RunChains(const Policy& policy, Block& block, BlockStream& jobs, int64_t steps,
               const Cancellation& cancellation) {
  std::array<Lanes<int32_t>, 128> buffer;
  while (steps > 0 && !cancellation.Requested()) {
    const std::span slice(buffer.data(), std::min<int64_t>(steps, buffer.size()));
    policy.instance().jobs.Draw(jobs, slice);
    policy.Roll(block, slice);
    steps -= std::ssize(slice);
  }
}

int UnusableGrams(const Instance& instance, const Block& block, int lane) {
  int total = 0;
  for (int n = 0; n < instance.problem.reels(); ++n) {
    total += instance.levels.Unusable(block.reels[n][lane]);
  }
  return total;
}

}  // namespace reelgym
