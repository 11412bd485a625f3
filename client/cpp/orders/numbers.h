// A column's cells as numbers.
#ifndef REELGYM_ORDERS_NUMBERS_H_
#define REELGYM_ORDERS_NUMBERS_H_

#include <vector>

#include "orders/columns.h"

namespace reelgym::client {

// Each gives a value for every row of the table, with NaN where the cell is not a number. What one
// cell leaves open, its decimal mark or its unit, the others may settle; if they do not, and the
// options do not, that is an InvalidArgument.

absl::StatusOr<std::vector<Amount>> ReadAmounts(const Sheet& sheet, const AmountColumn& column,
                                                const OrdersOptions& options);
absl::StatusOr<std::vector<double>> ReadCounts(const Sheet& sheet, size_t column,
                                               const OrdersOptions& options);

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_NUMBERS_H_
