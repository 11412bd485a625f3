// SIMD inference for the afterstate network.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_

#include <span>

#include "server/model/job_rows.h"
#include "server/policy/quantized_network.h"

namespace reelgym {

struct WeightedJob {
  Job job;
  double probability;
};

// `Policy::RollWithSurprise` given the job distribution, and `Policy::Roll` given none.
PerChain<double> RollAfterstate(const Problem& problem, const QuantizedNetwork& network,
                                Block& block, const JobRows& jobs,
                                std::span<const WeightedJob> distribution);

// `Policy::RollToValues`.
PerChain<double> RollAfterstateToValues(const Problem& problem, const QuantizedNetwork& network,
                                        Block& block, const JobRows& jobs);

// For each chain, in grams: with no jobs, the value of its reels; otherwise the mean of
// min_a [discarded + value afterwards] over the next job, which is a repeat or one of `jobs`.
PerChain<double> LookAhead(const Problem& problem, const QuantizedNetwork& network,
                           const Block& block, std::span<const WeightedJob> jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
