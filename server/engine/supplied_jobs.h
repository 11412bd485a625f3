// Jobs that take the place of the draws, for one episode of each environment that has them.
#ifndef REELGYM_SERVER_ENGINE_SUPPLIED_JOBS_H_
#define REELGYM_SERVER_ENGINE_SUPPLIED_JOBS_H_

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "server/engine/chain/environments.h"

namespace reelgym {

struct SuppliedJobs {
  // So that a snapshot still fits a request.
  static constexpr int kMost = 1 << 23;

  // Keeps each of `jobs_of(env)`. What several environments share is kept once.
  template <typename JobsOf>
  static SuppliedJobs Gather(size_t envs, const JobsOf& jobs_of) {
    SuppliedJobs all = {.ranges = std::vector<JobRange>(envs)};
    std::map<std::pair<const int32_t*, size_t>, JobRange> known;
    for (size_t env = 0; env < envs && all.estimates.size() <= kMost; ++env) {
      const std::span<const int32_t> jobs = jobs_of(env);
      const auto [place, is_new] = known.try_emplace(
          {jobs.data(), jobs.size()},
          JobRange{static_cast<int32_t>(all.estimates.size()), static_cast<int32_t>(jobs.size())});
      if (is_new) all.estimates.insert(all.estimates.end(), jobs.begin(), jobs.end());
      all.ranges[env] = place->second;
    }
    return all.estimates.empty() ? SuppliedJobs() : all;
  }

  JobRange RangeOf(size_t env) const { return ranges.empty() ? JobRange() : ranges[env]; }
  // Empty if that environment's jobs are drawn.
  std::span<const int32_t> Of(size_t env) const {
    return std::span(estimates).subspan(RangeOf(env).first, RangeOf(env).count);
  }

  std::vector<int32_t> estimates = {};
  // For each environment, or empty if none has any.
  std::vector<JobRange> ranges = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SUPPLIED_JOBS_H_
