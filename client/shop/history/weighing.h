// What each row of a sheet weighs.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_WEIGHING_H_
#define REELGYM_CLIENT_SHOP_HISTORY_WEIGHING_H_

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "client/shop/history/columns.h"

namespace reelgym::client {

struct RowWeight {
  // Not positive, or NaN, if the row has no usable amount.
  double grams = std::nan("");
  // The one of `Columns::amounts` that gave it.
  const AmountColumn* source = nullptr;
  // In grams, where `grams` is the real use and the row has an estimate too.
  std::optional<double> estimate;
};

// Both give an entry for every row of the table. What one cell leaves open, its decimal mark or its
// unit, the others or the options must settle.
absl::StatusOr<std::vector<double>> ReadCounts(const Sheet& sheet, size_t column,
                                               const OrdersOptions& options);
// It adds a note if a conversion rests on an assumption.
absl::StatusOr<std::vector<RowWeight>> WeighRows(const Sheet& sheet, const Columns& columns,
                                                 const OrdersOptions& options,
                                                 std::vector<std::string>& notes);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_WEIGHING_H_
