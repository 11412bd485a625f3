// Rollouts of the baselines, a chain to a SIMD lane.
#ifndef REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_
#define REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_

#include <cstdint>
#include <span>

#include "server/model/event_rows.h"
#include "server/policy/index_table.h"

namespace reelgym {

enum class Baseline { kFirstFit, kBestFit, kIndex };

inline constexpr Rules kBaselineKernelRules = kJobError | kReserve | kRepeats | kBusy | kNewReels;

// `RollPlainly` for a baseline. Only the index needs the table.
void RollBaseline(Baseline baseline, const Problem& problem, const IndexTable* table, Block& block,
                  const EventRows& jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_
