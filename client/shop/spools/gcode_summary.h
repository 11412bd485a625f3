// The summary that a slicer writes into its G-code.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_GCODE_SUMMARY_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_GCODE_SUMMARY_H_

#include <map>
#include <string>

#include "absl/strings/string_view.h"
#include "client/shop/history/filament.h"

namespace reelgym::shop {

// What a file says of one filament.
struct Slot {
  void Offer(client::Amount stated) {
    if (amount.value == 0 && stated.value > 0) amount = stated;
  }

  client::Amount amount;
  double density = 0;
  double diameter = 0;
  std::string material;
  std::string colour;
  // False if its key in `Slots` only counts the filaments in use.
  bool is_numbered = true;
};
using Slots = std::map<int, Slot>;

// The filaments that the job takes some of. None if it states no amount.
Slots ReadGcodeSlots(absl::string_view text);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_GCODE_SUMMARY_H_
