// Which filament of the database each one of the shop's file is.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_FILAMENTS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_FILAMENTS_H_

#include "client/shop/floor/database.h"
#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

// Gives each its id, enters the printers and the first spools of those that are new, and cuts each
// history off where the floor's own log begins. InvalidArgument if the database does not suit the
// shop, or if a new filament may be an old one under another name.
absl::Status Enrol(ShopFile& shop, Database& database);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_FILAMENTS_H_
