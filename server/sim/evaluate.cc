#include "server/sim/evaluate.h"

#include <tbb/parallel_for.h>

#include "server/sim/queue.h"

namespace reelgym {

absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                      std::span<ChainTotals> totals, const Cancellation& cancellation) {
  const int chains = static_cast<int>(totals.size());
  if (options.queue > 0) {
    tbb::parallel_for(0, chains, [&](int chain) {
      totals[chain] =
          MeasureWithQueue(policy, Stream::For(options.key, options.first_chain + chain),
                           options.queue, options.warmup, options.steps, cancellation);
    });
    return cancellation.status();
  }
  tbb::parallel_for(0, chains, kLanes, [&](int first) {
    BlockStream jobs(options.key, options.first_chain + first);
    const PerChain<ChainTotals> own =
        MeasureChains(policy, jobs, options.warmup, options.steps, cancellation);
    std::copy_n(own.begin(), std::min(kLanes, chains - first), &totals[first]);
  });
  return cancellation.status();
}

PerChain<ChainTotals> Replay(const Policy& policy, std::span<const int32_t> jobs, uint64_t seed,
                             const Cancellation& cancellation) {
  Block block;
  BlockStream errors({seed, Purpose::kReplay}, 0);
  block.noise = errors.Fork();
  EventBuffer buffer(policy.problem(), 128);
  while (!jobs.empty() && !cancellation.Requested()) {
    const size_t count = std::min(jobs.size(), buffer.size());
    Roll(policy, block, policy.instance().jobs.DrawEvents(errors, buffer, jobs.first(count)));
    jobs = jobs.subspan(count);
  }
  return TotalsOf(block);
}

}  // namespace reelgym
