// Each filament's policy, which is kept current from its recent jobs.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_POLICIES_H_
#define REELGYM_CLIENT_SHOP_FLOOR_POLICIES_H_

#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "client/shop/floor/database.h"
#include "client/shop/floor/shop_file.h"
#include "reelgym/rollout_client.h"

namespace reelgym::shop {

// They run on a server of the floor's own, so that the network holds no answer up. Nothing of them
// is stored, since they are quickly made again. Thread-safe.
class Policies {
 public:
  Policies(const ShopFile& shop, Database& database) : shop_(shop), database_(database) {}

  // Outside a transaction. A filament whose update fails stays on its policy.
  void KeepCurrent();

  // For each job, the grams of waste to come if it goes on each of the filament's places. They can
  // be compared between jobs. None while it is on best-fit, or if the server fails. Each job must
  // fit a new spool.
  std::vector<double> Score(const ShopFilament& filament, const std::vector<int32_t>& places,
                            const std::vector<int32_t>& jobs);

  // Within a transaction.
  Json State(const ShopFilament& filament);
  absl::StatusOr<std::string> File(const ShopFilament& filament);

 private:
  struct Current {
    // Null for best-fit.
    std::shared_ptr<const client::SharedPolicy> policy;
    v1::Problem problem;
    // What its scores rise by for any gram that is printed, which is no reason to put a job off.
    double waste_per_gram = 0;
    // The jobs that it was made from, the last of their parts, and how many more it is good for.
    int64_t jobs = 0;
    int64_t last_part = 0;
    int64_t good_for = 1;
    std::string trouble;
  };

  Current Of(const ShopFilament& filament);
  int64_t JobsSince(const ShopFilament& filament, int64_t part);
  absl::Status Update(const ShopFilament& filament, Current& current);
  absl::StatusOr<std::vector<double>> Ask(const Current& current,
                                          const std::vector<int32_t>& places,
                                          const std::vector<int32_t>& jobs);
  // If the server has died, it starts another and calls `work` again.
  absl::Status WithServer(const std::function<absl::Status(client::RolloutClient&)>& work);

  const ShopFile& shop_;
  Database& database_;
  std::mutex updating_;
  std::mutex mutex_;
  std::shared_ptr<client::RolloutClient> client_;
  std::map<int64_t, Current> current_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_POLICIES_H_
