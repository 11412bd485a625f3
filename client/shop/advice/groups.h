// A history as groups of jobs, each with reels of its own.
#ifndef REELGYM_CLIENT_SHOP_ADVICE_GROUPS_H_
#define REELGYM_CLIENT_SHOP_ADVICE_GROUPS_H_

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/shop/history/records.h"
#include "reelgym/rollout_client.h"
#include "support/job_model.h"

namespace reelgym::shop {

struct Group {
  // With these jobs, on this many reels.
  v1::Problem ProblemOf(const Counts& counts, int reels) const;
  // The distribution of the jobs that follow the first `count`.
  Counts FutureAfter(size_t count) const;
  // In jobs, as the first `count` show it. None if the jobs do not drift, or have no known order.
  std::optional<double> HalfLife(size_t count) const;

  std::string name;
  // Safe as a file's name, and different for each group.
  std::string stem;
  // The reels' sizes and the rules. Its jobs and its number of reels mean nothing.
  v1::Problem rules;
  int heaviest_job = 0;
  std::vector<Draw> draws;
  // Whether they are known to be oldest first.
  bool is_by_time = false;
  // Whether the history showed how long prints take.
  bool is_timed = false;
  std::optional<double> jobs_per_year;
};

struct Groups {
  std::vector<Group> usable;
  // Each is a name, and why it gets no advice.
  std::vector<std::pair<std::string, absl::Status>> left_out;
  std::vector<std::string> notes;
};

// `rules` has the job error, and the capacity unless each group's rows are to give it. `given` sets
// what the user said over what the history shows. Without `is_split` there is one group, "all".
absl::StatusOr<Groups> MakeGroups(client::RolloutClient& client, const client::History& history,
                                  bool is_split, const v1::Problem& rules,
                                  const std::function<void(v1::Problem&)>& given);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_ADVICE_GROUPS_H_
