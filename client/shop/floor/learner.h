// Keeps each filament's policy current, by running `advise` on the floor's log.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_LEARNER_H_
#define REELGYM_CLIENT_SHOP_FLOOR_LEARNER_H_

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "client/shop/floor/chore.h"
#include "client/shop/floor/database.h"
#include "client/shop/floor/policies.h"

namespace reelgym::shop {

class Learner {
 public:
  // `folder` holds the database. `advise` is that command's first words, with its server flags.
  Learner(const ShopFile& shop, Database& database, Policies& policies,
          std::filesystem::path folder, std::vector<std::string> advise)
      : shop_(shop),
        database_(database),
        policies_(policies),
        folder_(std::move(folder)),
        advise_(std::move(advise)) {}

  // Puts each filament on its stored policy, or on best-fit if its reels or rules have changed.
  absl::Status Open();
  // For one thread. A filament whose training fails stays on its policy.
  void LearnWhatIsDue(const Chore& chore);

  Json State(const ShopFilament& filament);
  absl::StatusOr<std::string> PolicyFile(const ShopFilament& filament);

 private:
  // The filament's row, with the number of its `jobs`. Null if the database fails.
  Json Stored(const ShopFilament& filament);
  absl::Status Learn(const ShopFilament& filament, int64_t jobs, const Chore& chore);

  const ShopFile& shop_;
  Database& database_;
  Policies& policies_;
  const std::filesystem::path folder_;
  const std::vector<std::string> advise_;
  std::mutex mutex_;
  // Why the latest training failed, and when to try again.
  std::map<const ShopFilament*, std::pair<std::string, absl::Time>> failures_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_LEARNER_H_
