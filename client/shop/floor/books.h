// The door to the floor's books: each request is one transaction, which can be repeated and undone.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_BOOKS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_BOOKS_H_

#include <string>

#include "client/shop/floor/database.h"
#include "client/shop/floor/policies.h"

namespace reelgym::shop {

// Thread-safe. An action happens whole or not at all, and is on the disk before it is answered. One
// whose "key" has been seen is answered as it was then, and does nothing.
class Books {
 public:
  Books(const ShopFile& shop, Database& database, Policies& policies)
      : shop_(shop), database_(database), policies_(policies) {}

  // Whether this is a path of openapi.yaml that takes JSON.
  static bool Takes(const std::string& path);
  absl::StatusOr<Json> Post(const std::string& path, const Json& request);
  absl::StatusOr<Json> QueueView();

 private:
  const ShopFile& shop_;
  Database& database_;
  Policies& policies_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_BOOKS_H_
