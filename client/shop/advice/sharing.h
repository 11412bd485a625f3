// Shares a shop's places for reels among its groups.
#ifndef REELGYM_CLIENT_SHOP_ADVICE_SHARING_H_
#define REELGYM_CLIENT_SHOP_ADVICE_SHARING_H_

#include <vector>

#include "client/shop/advice/groups.h"

namespace reelgym::shop {

struct Share {
  struct Point {
    // Grams per job, and the share of jobs that find no free reel.
    double waste;
    double waited;
  };

  int reels = 1;
  // From one reel on, to at least one more than `reels` where the server takes that many. It is of
  // the best hosted policy, on the jobs that are expected.
  std::vector<Point> curve;
};

// One for each group, for the least waste in all. Each gets a place, and each further one goes
// where it saves most.
absl::StatusOr<std::vector<Share>> SharePlaces(client::RolloutClient& client,
                                               const std::vector<Group>& groups, int places,
                                               uint64_t seed);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_ADVICE_SHARING_H_
