// The names of materials, as shops and slicers write them.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_MATERIAL_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_MATERIAL_H_

#include <string>

namespace reelgym::shop {

// Whether they have the same polymers and fillers. "PLA+" and "Silk PLA" are PLA, which slicers
// call them, but PETG-CF is not PETG. An unknown one is the same as any.
bool IsSameMaterial(const std::string& one, const std::string& other);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_MATERIAL_H_
