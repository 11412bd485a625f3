// What each row of a sheet weighs.
#ifndef REELGYM_ORDERS_WEIGHING_H_
#define REELGYM_ORDERS_WEIGHING_H_

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "orders/columns.h"

namespace reelgym::client {

struct RowWeight {
  // Not positive, or NaN, if the row has no usable amount.
  double grams = std::nan("");
  // The one of `Columns::amounts` that gave it.
  const AmountColumn* source = nullptr;
  // In grams, where `grams` is the real use and the row has an estimate too.
  std::optional<double> estimate;
};

// An entry for every row of the table. It adds a note if a conversion rests on an assumption.
absl::StatusOr<std::vector<RowWeight>> WeighRows(const Sheet& sheet, const Columns& columns,
                                                 const OrdersOptions& options,
                                                 std::vector<std::string>& notes);

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_WEIGHING_H_
