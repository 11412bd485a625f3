// SIMD inference for the afterstate network.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_

#include <span>

#include "server/model/block.h"
#include "server/policy/quantized_network.h"

namespace reelgym {

struct WeightedJob {
  int weight;
  double probability;
};

// `Policy::Roll`.
void RollAfterstate(const QuantizedNetwork& network, Block& block,
                    std::span<const Lanes<int32_t>> jobs);

// For each chain, in grams: with no jobs, the value of its reels; otherwise the sum over the jobs
// of probability * min_a [discarded + value of the reels after it].
Lanes<double> LookAhead(const QuantizedNetwork& network, const Block& block,
                        std::span<const WeightedJob> jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
