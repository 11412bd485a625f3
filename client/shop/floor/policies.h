// The policy that each filament is on, ready to answer.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_POLICIES_H_
#define REELGYM_CLIENT_SHOP_FLOOR_POLICIES_H_

#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "client/shop/floor/shop_file.h"
#include "client/shop/spools/decision.h"

namespace reelgym::shop {

// They run on a server of the floor's own, so that neither training nor the network holds an answer
// up. Thread-safe.
class Policies {
 public:
  explicit Policies(const ShopFile& shop) : shop_(shop) {}

  // Has the server prepare a stamped policy, or best-fit, and then puts the filament on it.
  absl::Status Use(const ShopFilament& filament, const v1::Policy& policy);

  // Calls `ask` with the filament's policy. If the server has died, it starts another and calls it
  // again.
  absl::Status Ask(const ShopFilament& filament,
                   const std::function<absl::Status(const Decider&)>& ask);

 private:
  struct Loaded {
    Loaded(const v1::DescribeResponse& description, const v1::Policy& policy);

    v1::DescribeResponse description;
    client::SharedPolicy own;
  };

  absl::Status WithServer(const std::function<absl::Status(client::RolloutClient&)>& work);

  const ShopFile& shop_;
  std::mutex mutex_;
  std::shared_ptr<client::RolloutClient> client_;
  std::map<const ShopFilament*, std::shared_ptr<const Loaded>> loaded_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_POLICIES_H_
