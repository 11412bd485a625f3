#include "server/sim/act.h"

#include <algorithm>

#include "support/status.h"

namespace reelgym {

absl::Status CheckReels(const Problem& problem, std::span<const int32_t> grams) {
  for (int reel : grams) RETURN_IF_ERROR(CheckRange("a reel's grams", reel, 0, problem.capacity()));
  return absl::OkStatus();
}

absl::Status CheckObservations(const Problem& problem, const Observations& observations) {
  for (size_t row = 0; row < observations.size(); ++row) {
    RETURN_IF_ERROR(CheckReels(problem, observations[row].reels));
    RETURN_IF_ERROR(CheckRange("a job's grams", observations[row].job, 1, problem.capacity()));
  }
  return absl::OkStatus();
}

absl::Status Act(const Policy& policy, const Observations& observations,
                 const std::function<Stream(size_t row)>& noise, std::span<uint8_t> actions,
                 const Cancellation& cancellation) {
  Block block;
  Lanes<int32_t> jobs;
  for (size_t first = 0; first < observations.size(); first += kLanes) {
    if (first % 1024 == 0 && cancellation.Requested()) break;
    const size_t count = std::min<size_t>(kLanes, observations.size() - first);
    for (int lane = 0; lane < kLanes; ++lane) {
      // Spare lanes repeat the last row.
      const size_t row = first + std::min<size_t>(lane, count - 1);
      block.SetChain(lane, observations[row].reels);
      jobs[lane] = observations[row].job;
      if (policy.is_random()) block.noise[lane] = noise(row);
    }
    policy.Roll(block, {&jobs, 1});
    std::copy_n(block.actions.begin(), count, &actions[first]);
  }
  return cancellation.status();
}

bool IsApproximate(const Policy& policy, const Observation& seen) {
  const Job job = policy.problem().JobOf(seen.job);
  const Levels& levels = policy.instance().levels;
  return policy.works_on_levels() && std::ranges::any_of(seen.reels, [&](int grams) {
           return !levels.IsReachable(grams) ||
                  !levels.IsReachable(policy.problem().Remaining(grams, job));
         });
}

}  // namespace reelgym
