// What a policy decides for some reels and jobs, and why.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_DECISION_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_DECISION_H_

#include <optional>
#include <string>
#include <vector>

#include "reelgym/rollout_client.h"

namespace reelgym::shop {

struct OpenReel {
  int32_t grams = 0;
  // Spoolman's id. Among spools, a reel without one is a free place for a new spool.
  std::optional<int64_t> spool;
  bool is_in_use = false;
  // Of the spool. Either may be empty.
  std::string name;
  std::string location;
};

struct WaitingJob {
  int32_t grams = 0;
  // How often a younger job was taken before it.
  int passed = 0;
};

struct Backlog {
  // Oldest first. They may be fewer than the problem's window.
  std::vector<WaitingJob> waiting;
  // Those that follow a single job, in their order.
  std::vector<int32_t> queue;
};

struct Decision {
  struct Option : WaitingJob {
    // Whether it has no passes left, and whether an older job has none.
    bool is_due = false;
    bool is_held_back = false;
    // For each reel.
    std::vector<double> scores;
    std::vector<bool> fits;
  };
  struct Step {
    int32_t job = 0;
    int reel = 0;
    bool replaces = false;
    int32_t discarded = 0;
  };

  std::vector<OpenReel> reels;
  // The jobs that wait, oldest first, and which of them goes next.
  std::vector<Option> waiting;
  int position = 0;
  // For that job and each queued one.
  std::vector<Step> plan;
  // Grams left after the first job, and by how much its use may differ.
  int32_t spare = 0;
  int32_t spread = 0;
  bool is_approximate = false;
  // The hosted policy that decided. Empty for a network.
  std::string policy_name;
  // Whether the scores are grams of waste in the long run.
  bool scores_are_grams = false;
  // The sealed spool to open, if the first job needs a new one and there is one that it fits.
  std::optional<OpenReel> opens;
  std::vector<std::string> notes;
};

// A policy on a server. `description` is of the problem that it was shared for.
struct Decider {
  client::RolloutClient& client;
  const v1::DescribeResponse& description;
  const client::SharedPolicy& policy;
  uint64_t seed = 1;
};

// A job that is too heavy for a new reel goes by best-fit to a reel that is heavier still. `sealed`
// is the stock, which takes no place until it is opened. Spools may be more or fewer than the
// problem's reels, and other reels must be as many.
absl::StatusOr<Decision> Decide(const Decider& decider, std::vector<OpenReel> reels,
                                const std::vector<OpenReel>& sealed, const Backlog& jobs);

bool IsOfSpools(const Decision& decision);
// A sentence on why that job and reel were chosen, and on what best-fit would have cost.
std::string Why(const Decision& decision);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_DECISION_H_
