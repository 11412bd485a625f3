// The books as the API shows them. For within a transaction.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_VIEWS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_VIEWS_H_

#include "client/shop/floor/database.h"
#include "client/shop/floor/rows.h"
#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

Json SpoolView(Database& database, const SpoolRow& spool);
Json JobView(Database& database, int64_t id);
// A list of all, or of just one.
Json PrinterViews(Database& database, std::optional<int64_t> only = std::nullopt);
// Some that ended before this one did, or without one the last that did. The latest comes first.
Json EndedJobViews(Database& database, std::optional<int64_t> before);
// Null if there is nothing to undo.
Json LatestAction(Database& database);
Json StateView(Database& database, const ShopFile& shop);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_VIEWS_H_
