// Decisions that look at a queue of known jobs.
#ifndef REELGYM_SERVER_POLICY_QUEUE_H_
#define REELGYM_SERVER_POLICY_QUEUE_H_

#include <array>
#include <cstdint>

#include "absl/status/status.h"
#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

inline constexpr int kMaxQueue = 8;

// Each reel's waste plus change in the policy's value, or in the one-reel bias if it has none. Such
// scores can be added up along a plan.
void ScoreByValue(const Policy& policy, const Observation& seen, std::span<double> scores);

// How many placements a search over a queue of this length tries at most.
double SearchSize(const Problem& problem, int queue);
// InvalidArgument if the queue is too long to search for this problem.
absl::Status CheckQueue(const Problem& problem, int queue);

struct Plan {
  // For the job, then for each queued one.
  std::array<uint8_t, 1 + kMaxQueue> reels = {};
  // For each reel that might take the job: the least waste plus change in value over the queue.
  std::array<double, kMaxActions> scores = {};
};

// Tries every way to place the job and its queue, in their order, and ends each with the policy's
// value of the reels. A policy that has no value of its own ends with the one-reel bias. Each job
// is taken to use its estimate. A queued job's reel may be busy by then, and its score is the mean
// over that, with each reel taken to come free on its own. The plan has the best reel if all are.
// The result is meaningless after a cancellation.
Plan PlanQueue(const Policy& policy, const Observation& seen, const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_QUEUE_H_
