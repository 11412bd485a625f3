// Dates in their usual spellings, and the order that they give.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_DATES_H_
#define REELGYM_CLIENT_SHOP_HISTORY_DATES_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "client/shop/history/orders.h"

namespace reelgym::client {

// "03/04/2025" is a date whether the day or the month comes first. So a cell has a time under each
// convention, under one alone, or under none.
struct Date {
  bool IsValid() const { return day_first || month_first; }

  std::optional<absl::Time> day_first;
  std::optional<absl::Time> month_first;
};

// Takes digits or month names in any common order, with or without a time of day and an offset. A
// bare number is a Unix time, a spreadsheet's count of days, or 20250304.
Date ParseDate(absl::string_view cell);

// Gives the records their times, from a cell for each, and puts them oldest first. `pattern`, such
// as a column's title, may show the convention as in "dd.mm.yyyy". False if the dates do not
// tell the order.
bool SortByDate(const std::vector<absl::string_view>& cells, absl::string_view pattern,
                std::vector<JobRecord>& records, std::vector<std::string>& notes);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_DATES_H_
