// Rollouts of the rule-based policies, a chain to a SIMD lane.
#ifndef REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_
#define REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_

#include <cstdint>
#include <span>

#include "server/model/job_rows.h"
#include "server/policy/index_table.h"

namespace reelgym {

enum class Rule { kFirstFit, kBestFit, kIndex };

// `Policy::Roll` for a rule. Only the index needs the table.
void RollByRule(Rule rule, const Problem& problem, const IndexTable* table, Block& block,
                const JobRows& jobs);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_BASELINE_KERNEL_H_
