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

PerChain<int64_t> Replay(const Policy& policy, std::span<const int32_t> jobs, uint64_t seed,
                         const Cancellation& cancellation) {
  Block block;
  block.noise = BlockStream({seed, Purpose::kReplay}, 0).Fork();
  std::array<Lanes<int32_t>, 128> buffer;
  while (!jobs.empty() && !cancellation.Requested()) {
    const size_t count = std::min(jobs.size(), buffer.size());
    for (size_t i = 0; i < count; ++i) buffer[i].fill(jobs[i]);
    policy.Roll(block, std::span(buffer).first(count));
    jobs = jobs.subspan(count);
  }
  return block.waste;
}

}  // namespace reelgym
