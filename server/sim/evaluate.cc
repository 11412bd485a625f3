#include "server/sim/evaluate.h"

#include <tbb/parallel_for.h>

#include "server/sim/chains.h"

namespace reelgym {

absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                      std::span<int64_t> waste, const Cancellation& cancellation) {
  const int chains = static_cast<int>(waste.size());
  tbb::parallel_for(0, chains, kLanes, [&](int first) {
    BlockStream jobs(options.key, options.first_chain + first);
    Block block;
    block.noise = jobs.Fork();
    RunChains(policy, block, jobs, options.warmup, cancellation);
    for (int lane = 0; lane < kLanes; ++lane) {
      block.waste[lane] = -UnusableGrams(policy.instance(), block, lane);
    }
    RunChains(policy, block, jobs, options.steps, cancellation);
    for (int lane = 0; lane < kLanes && first + lane < chains; ++lane) {
      waste[first + lane] = block.waste[lane] + UnusableGrams(policy.instance(), block, lane);
    }
  });
  return cancellation.status();
}

}  // namespace reelgym
