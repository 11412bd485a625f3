// Numbers as people and spreadsheets write them.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_QUANTITY_H_
#define REELGYM_CLIENT_SHOP_HISTORY_QUANTITY_H_

#include <optional>

#include "absl/strings/string_view.h"
#include "client/shop/history/filament.h"

namespace reelgym::client {

// "1,250" is 1250 where decimals follow a point, and 1.25 where they follow a comma. So a cell has
// a value under each convention, or under one alone, as "142.41" has.
struct Quantity {
  bool IsAmbiguous() const { return with_point && with_comma && *with_point != *with_comma; }

  std::optional<double> with_point;
  std::optional<double> with_comma;
  // The cell's own.
  std::optional<Amount> unit;
  bool is_percentage = false;
};

// Null unless the cell is a number, with at most a unit of g or kg, or a percent sign.
std::optional<Quantity> ParseQuantity(absl::string_view cell);
// The same, but the unit may also be one of length or volume.
std::optional<Quantity> ParseAmount(absl::string_view cell);

// The unit that this word, in lower case, names.
std::optional<Amount> UnitCalled(absl::string_view word);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_QUANTITY_H_
