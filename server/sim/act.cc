#include "server/sim/act.h"

#include <algorithm>

#include "server/policy/chains.h"
#include "support/status.h"

namespace reelgym {

absl::Status CheckReels(std::span<const int32_t> grams, int heaviest) {
  for (int reel : grams) RETURN_IF_ERROR(CheckRange("a reel's grams", reel, 0, heaviest));
  return absl::OkStatus();
}

absl::Status CheckObservations(const Problem& problem, const Observations& observations,
                               int heaviest_reel) {
  for (size_t row = 0; row < observations.size(); ++row) {
    const Observation seen = observations[row];
    RETURN_IF_ERROR(CheckReels(seen.reels, heaviest_reel));
    RETURN_IF_ERROR(problem.CheckJob(seen.job));
    for (int job : seen.queue) RETURN_IF_ERROR(problem.CheckJob(job));
    for (int flag : observations.Flags(row))
      RETURN_IF_ERROR(CheckRange("a reel's busy flag", flag, 0, 1));
    if (seen.busy == AllOf(problem.reels()))
      return BadInput("every reel is in use, so the job has to wait until one is free");
  }
  return absl::OkStatus();
}

absl::Status Act(const Policy& policy, const Observations& observations,
                 const std::function<Stream(size_t row)>& noise, std::span<uint8_t> actions,
                 const Cancellation& cancellation) {
  const Problem& problem = policy.problem();
  if (observations.may_be_busy() && !problem.Has(kBusy)) {
    // A rollout of such a problem takes every reel to be free.
    for (size_t row = 0; row < observations.size() && !cancellation.Requested(); ++row) {
      Stream own = policy.is_random() ? noise(row) : Stream();
      actions[row] = policy.Choose(Capped(problem, observations[row]).seen(), own);
    }
    return cancellation.status();
  }
  // A rollout of one job, for the sake of its fast paths.
  Block block;
  EventBuffer events(problem, 1);
  for (size_t first = 0; first < observations.size(); first += kLanes) {
    if (first % 1024 == 0 && cancellation.Requested()) break;
    const size_t count = std::min<size_t>(kLanes, observations.size() - first);
    for (int lane = 0; lane < kLanes; ++lane) {
      // Spare lanes repeat the last row.
      const size_t row = first + std::min<size_t>(lane, count - 1);
      const Observation seen = observations[row];
      for (size_t n = 0; n < seen.reels.size(); ++n)
        block.reels[n][lane] = std::min(seen.reels[n], problem.capacity());
      // One job's time passes before the decision.
      for (size_t n = 0; n < seen.reels.size() && problem.Has(kBusy); ++n)
        block.holds[n][lane] = Has(seen.busy, n) ? 2 : 0;
      events.Set(0, lane, problem.Usual(problem.JobOf(seen.job)));
      if (policy.is_random()) block.noise[lane] = noise(row);
    }
    Roll(policy, block, events.Rows(1));
    std::copy_n(block.actions.begin(), count, &actions[first]);
  }
  return cancellation.status();
}

}  // namespace reelgym
