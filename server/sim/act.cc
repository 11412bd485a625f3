#include "server/sim/act.h"

#include <algorithm>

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
  }
  return absl::OkStatus();
}

absl::Status Act(const Policy& policy, const Observations& observations,
                 const std::function<Stream(size_t row)>& noise, std::span<uint8_t> actions,
                 const Cancellation& cancellation) {
  Block block;
  const Problem& problem = policy.problem();
  JobBuffer jobs(problem, 1);
  for (size_t first = 0; first < observations.size(); first += kLanes) {
    if (first % 1024 == 0 && cancellation.Requested()) break;
    const size_t count = std::min<size_t>(kLanes, observations.size() - first);
    for (int lane = 0; lane < kLanes; ++lane) {
      // Spare lanes repeat the last row.
      const size_t row = first + std::min<size_t>(lane, count - 1);
      const Observation seen = observations[row];
      for (size_t n = 0; n < seen.reels.size(); ++n)
        block.reels[n][lane] = std::min(seen.reels[n], problem.capacity());
      jobs.Set(0, lane, problem.JobOf(seen.job), seen.job);
      if (policy.is_random()) block.noise[lane] = noise(row);
    }
    policy.Roll(block, jobs.Rows(1));
    std::copy_n(block.actions.begin(), count, &actions[first]);
  }
  return cancellation.status();
}

}  // namespace reelgym
