// Keeps the floor's spools and Spoolman's the same.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SPOOLMAN_LINK_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SPOOLMAN_LINK_H_

#include <map>
#include <mutex>
#include <string>

#include "client/shop/floor/chore.h"
#include "client/shop/floor/mirrors.h"

namespace reelgym::shop {

// It keeps no queue. Each round it takes in what has changed in Spoolman, and then writes whatever
// still differs, so a change that is refused holds no other up. Answers come from the database, and
// so never wait for Spoolman.
class SpoolmanLink {
 public:
  SpoolmanLink(const ShopFile& shop, Database& database)
      : shop_(shop), database_(database), mirrors_(shop, database) {}

  // For one thread.
  void Exchange(const Chore& chore);
  // Null without a Spoolman.
  Json State();

 private:
  struct Failure {
    absl::Status status;
    double time = 0;
  };

  absl::Status Receive();
  absl::Status Send(const Difference& difference);
  absl::StatusOr<Spool> Ask(const char* method, int64_t spool, const char* suffix,
                            const Json& body);

  const ShopFile& shop_;
  Database& database_;
  Mirrors mirrors_;
  std::mutex mutex_;
  std::string trouble_ = "it has not answered yet";
  // By spool and key.
  std::map<std::pair<int64_t, std::string>, Failure> failures_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SPOOLMAN_LINK_H_
