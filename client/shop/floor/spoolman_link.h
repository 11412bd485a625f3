// Keeps the floor's spools and Spoolman's the same.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SPOOLMAN_LINK_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SPOOLMAN_LINK_H_

#include <mutex>
#include <string>

#include "client/shop/floor/chore.h"
#include "client/shop/floor/database.h"
#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

// Answers come from the database's copy of the spools, and so never wait for Spoolman.
class SpoolmanLink {
 public:
  SpoolmanLink(const ShopFile& shop, Database& database) : shop_(shop), database_(database) {}

  // For one thread. Reads the spools, and sends the outbox in its order.
  void Exchange(const Chore& chore);
  // Null without a Spoolman.
  Json State();

 private:
  absl::Status Send(const Json& message);
  absl::Status Receive();

  const ShopFile& shop_;
  Database& database_;
  std::mutex mutex_;
  std::string trouble_ = "it has not answered yet";
  std::string refused_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SPOOLMAN_LINK_H_
