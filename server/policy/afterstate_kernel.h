// SIMD inference for the afterstate network.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_

#include <span>

#include "server/model/block.h"
#include "server/policy/quantized_network.h"

namespace reelgym {

struct WeightedJob {
  Job job;
  double probability;
};

// `Policy::RollWithLuck` given the job distribution, and `Policy::Roll` given none.
PerChain<double> RollAfterstate(const QuantizedNetwork& network, Block& block,
                                std::span<const Lanes<int32_t>> jobs,
                                std::span<const WeightedJob> distribution);

// For each chain, in grams: with no jobs, the value of its reels; otherwise the sum over the jobs
// of probability * min_a [discarded + value of the reels after it].
PerChain<double> LookAhead(const QuantizedNetwork& network, const Block& block,
                           std::span<const WeightedJob> jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
