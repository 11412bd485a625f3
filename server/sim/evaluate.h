// Measures a policy's waste.
#ifndef REELGYM_SERVER_SIM_EVALUATE_H_
#define REELGYM_SERVER_SIM_EVALUATE_H_

#include <cstdint>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/chains.h"

namespace reelgym {

struct EvaluateOptions {
  StreamKey key;
  uint32_t first_chain = 0;
  int64_t warmup = 0;
  int64_t steps = 0;
  // Jobs that each decision knows ahead.
  int queue = 0;
};

// `MeasureChains` for a chain for each of `totals`. Runs on the caller's arena; fails only when
// cancelled.
absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                      std::span<ChainTotals> totals, const Cancellation& cancellation);

// Gives a block of empty chains the same jobs, each with events of its own. Waste is what they have
// discarded. Returns early when cancelled.
PerChain<ChainTotals> Replay(const Policy& policy, std::span<const int32_t> jobs, uint64_t seed,
                             const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_EVALUATE_H_
