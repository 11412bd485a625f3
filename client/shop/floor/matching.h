// Which of a shop's filaments a sliced file means.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_MATCHING_H_
#define REELGYM_CLIENT_SHOP_FLOOR_MATCHING_H_

#include <string>

#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

// The filament of this material whose colour is close to the eye, and clearly closer than any
// other's. Where a colour is unknown, the shop's only one of the material. Null if somebody has to
// be asked.
const ShopFilament* Match(const ShopFile& shop, const std::string& material,
                          const std::string& colour);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_MATCHING_H_
