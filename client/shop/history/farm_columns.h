// What a history says of the shop: how long each job printed, and on what size of reel.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_FARM_COLUMNS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_FARM_COLUMNS_H_

#include "client/shop/history/columns.h"

namespace reelgym::client {

// A cell that is not understood gives nothing, and costs its row nothing.
class FarmColumns {
 public:
  FarmColumns(const Sheet& sheet, const Columns& columns);

  std::optional<absl::Duration> DurationOf(size_t row) const;
  std::optional<int> ReelSizeOf(size_t row) const;
  // 0 if no row has a size.
  int LargestReel() const;

 private:
  const Sheet& sheet_;
  std::optional<size_t> start_;
  std::optional<size_t> end_;
  std::optional<size_t> duration_;
  // Of bare numbers in that column, as in "h". Empty if it is not known.
  std::string time_unit_;
  std::optional<size_t> size_;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_FARM_COLUMNS_H_
