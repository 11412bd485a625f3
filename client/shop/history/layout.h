// Finds how a file's text divides into cells, and which row is the header.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_LAYOUT_H_
#define REELGYM_CLIENT_SHOP_HISTORY_LAYOUT_H_

#include <optional>

#include "client/shop/history/orders.h"
#include "client/shop/history/table.h"

namespace reelgym::client {

// How far down the header may be, and how many rows show what a column holds.
inline constexpr size_t kSampledRows = 200;
inline constexpr size_t kMaxColumns = 1000;

struct RowShape {
  size_t filled = 0;
  size_t numbers = 0;
  size_t with_digits = 0;
  bool names_weight = false;
};
RowShape ShapeOf(const Table& table, size_t row);

// Whether a cell stands where a number should. At the top of a bare list it is no header.
bool IsSpoiltNumber(absl::string_view cell);

// InvalidArgument, with the option that settles it, if commas could be delimiters or decimal marks.
absl::StatusOr<Table> Split(absl::string_view text, const OrdersOptions& options);

// Of the rows without numbers above the data, the one most like a header. The rest are titles.
std::optional<size_t> FindHeader(const Table& table);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_LAYOUT_H_
