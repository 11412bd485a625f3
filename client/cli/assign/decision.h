// What a policy decides for some reels and jobs, and how that is shown.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_DECISION_H_
#define REELGYM_CLIENT_CLI_ASSIGN_DECISION_H_

#include <optional>
#include <string>
#include <vector>

#include "client/cli/common.h"

namespace reelgym::cli {

struct OpenReel {
  int32_t grams = 0;
  // Spoolman's id. Among spools, a reel without one is a free place for a new spool.
  std::optional<int64_t> spool;
  bool is_in_use = false;
};

struct Decision {
  struct Step {
    int32_t job = 0;
    int reel = 0;
    bool replaces = false;
    int32_t discarded = 0;
  };

  std::vector<OpenReel> reels;
  // For each reel, and the first job.
  std::vector<double> scores;
  std::vector<bool> fits;
  // For the job and each queued one.
  std::vector<Step> plan;
  // Grams left after the first job, and by how much its use may differ.
  int32_t spare = 0;
  int32_t spread = 0;
  bool is_approximate = false;
  // The hosted policy that decided. Empty for a network.
  std::string policy_name;
};

// `jobs` is the job and then the queued ones.
absl::StatusOr<Decision> Decide(const Workbench& bench, const v1::Policy& policy, uint64_t seed,
                                const std::vector<OpenReel>& reels,
                                const std::vector<int32_t>& jobs);

// For any number of reels, whether the job fits each.
absl::StatusOr<std::vector<bool>> AskWhichFit(const Workbench& bench,
                                              const std::vector<OpenReel>& reels, int32_t job);

// `policy` is what the user asked for.
Json DecisionJson(const Decision& decision, const std::string& policy);
void PrintDecision(const Decision& decision, const std::string& policy);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_DECISION_H_
