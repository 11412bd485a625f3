// SIMD inference for the afterstate network.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_

#include <span>

#include "server/policy/policy.h"
#include "server/policy/quantized_network.h"

namespace reelgym {

struct WeightedJob {
  Job job;
  double probability;
};

// The draws of `AfterstatePolicy::Backup`. One set with no reel in it stands for no draw.
struct Releases {
  int count = 1;
  std::array<PerChain<ReelSet>, 2> still_busy = {};
};

inline constexpr Rules kAfterstateKernelRules = kJobError | kReserve | kRepeats | kBusy | kNewReels;

// `RollPlainly`. The distribution of the jobs is for their surprise.
void RollAfterstate(const Problem& problem, const QuantizedNetwork& network, Block& block,
                    const EventRows& events, std::span<const WeightedJob> distribution,
                    const RollExtras& extras);

// `AfterstatePolicy::BackupPlainly`.
PerChain<double> BackUpAfterstate(const Problem& problem, const QuantizedNetwork& network,
                                  const Block& block, std::span<const WeightedJob> jobs,
                                  const Releases& releases);

// `Policy::Values`, which holds under any rules.
PerChain<double> AfterstateValues(const Problem& problem, const QuantizedNetwork& network,
                                  const Block& block);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_KERNEL_H_
