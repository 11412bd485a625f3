// Which columns of a sheet say what. A history format is a way to fill this in.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_COLUMNS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_COLUMNS_H_

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "client/shop/history/filament.h"
#include "client/shop/history/sheet.h"

namespace reelgym::client {

// A column that says how much filament a job took.
struct AmountColumn {
  size_t index = 0;
  // Not set if only the cells can tell.
  std::optional<Amount> unit;
  // Whether it was measured. Otherwise it is taken for an estimate of the whole job.
  bool is_real_use = false;
};

struct Columns {
  // The program whose export this is. Empty for any other table.
  std::string tool;
  // A row's first positive amount counts, among the first `sources` of them.
  std::vector<AmountColumn> amounts;
  size_t sources = SIZE_MAX;
  std::optional<size_t> count;
  std::optional<size_t> status;
  std::optional<size_t> time;
  std::optional<size_t> name;
  // Says "maintenance" in the rows that log a service, and no job.
  std::optional<size_t> entry_type;
  // The status of the rows that are no prints.
  const char* discarded = nullptr;
  // Such as "mm/dd", for dates that could be read both ways.
  std::string date_pattern;
  // The status of a finished job, if that is a code.
  std::string finished;
  bool is_newest_first = false;
  // Sentences on what was passed over and might have mattered.
  std::vector<std::string> notes;
};

// The columns of a known tool's export, or none if the header is no such tool's (tools.cc).
// InvalidArgument for an export that lists something other than jobs.
absl::StatusOr<std::optional<Columns>> RecogniseTool(const Sheet& sheet);

// Takes what the options say, then what a recognised tool is known to write, and guesses the rest
// from titles and cells. Where a guess could go two ways, InvalidArgument asks for the option.
absl::StatusOr<Columns> FindColumns(const Sheet& sheet, const OrdersOptions& options);

struct RowWeight {
  // Not positive, or NaN, if the row has no usable amount.
  double grams = std::nan("");
  // The one of `Columns::amounts` that gave it.
  const AmountColumn* source = nullptr;
  // In grams, where `grams` is the real use and the row has an estimate too.
  std::optional<double> estimate;
};

// Both give an entry for every row of the table (weighing.cc). What one cell leaves open, its
// decimal mark or its unit, the others or the options must settle.
absl::StatusOr<std::vector<double>> ReadCounts(const Sheet& sheet, size_t column,
                                               const OrdersOptions& options);
// It adds a note if a conversion rests on an assumption.
absl::StatusOr<std::vector<RowWeight>> WeighRows(const Sheet& sheet, const Columns& columns,
                                                 const OrdersOptions& options,
                                                 std::vector<std::string>& notes);

// What a history says of the shop: how long each job printed, and on what size of reel.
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

#endif  // REELGYM_CLIENT_SHOP_HISTORY_COLUMNS_H_
