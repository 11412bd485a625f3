// A shop's print history, from a print server's export or a spreadsheet.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_ORDERS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_ORDERS_H_

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "reelgym/v1/problem.pb.h"

namespace reelgym::client {

// An option that is empty or 0 is worked out from the file. Errors name options by their flags.
struct OrdersOptions {
  int capacity = 0;
  // The problem's weights round up to a multiple of this many grams, or to the heaviest that fits.
  int grid = 1;
  // Columns go by name, in any letter case, or by number from 1.
  std::string column;
  // The column of counts or probabilities, or "none".
  std::string count_column;
  // Each is COLUMN=VALUE. A row must match one of the values of each column named.
  std::vector<std::string> where;
  // "g", "kg", "mm", "cm", "m", "mm3", "cm3" or "ml".
  std::string unit;
  // "point" or "comma".
  std::string decimal;
  // In g/cm³ and mm, for turning lengths and volumes into grams. They override the file's own.
  double density = 0;
  double diameter = 0;
  // "all" also keeps the jobs that did not finish and whose real use the file does not give.
  std::string status;
  // The sheet of a workbook, by name.
  std::string sheet;
  // The columns that fill `JobRecord::group`.
  std::vector<std::string> each;
  // The heaviest job that fits a new reel, in grams. It is less than the capacity under a job error
  // or a reserve. 0 means the capacity.
  int heaviest_job = 0;
};

// One row of a history.
struct JobRecord {
  // What the job really used if the file says so, and otherwise its estimate. Not rounded.
  double grams = 0;
  // How many jobs the row stands for, or its probability.
  double count = 1;
  // What the slicer expected. It is set only for a job that finished and whose real use is known
  // too, so `grams / *estimate - 1` is that job's error.
  std::optional<double> estimate;
  // A time without a zone is taken as UTC. Not set if day and month cannot be told apart.
  std::optional<absl::Time> time;
  // Of the part or the file. Empty if unknown.
  std::string name;
  // The cells in the columns `OrdersOptions::each`, joined by spaces. Values that differ only in
  // letter case or spacing all get the spelling that comes first in the file.
  std::string group;
  // Where the row is in the file, from 1.
  size_t line = 0;
  // How long it printed, and the grams that its reel held when new, where the file says so.
  std::optional<absl::Duration> duration;
  std::optional<int> reel_size;
};

struct Orders {
  // Without reels.
  v1::Problem problem;
  // The jobs oldest first, in whole grams whatever the grid. Without dates they are in the file's
  // order. Empty if the file has counts or probabilities, or dates that do not tell the order.
  std::vector<int32_t> jobs;
  // What was read and what was left out, in sentences for the user.
  std::vector<std::string> notes;
  // The rows that `problem` was made from, in the order of `jobs`.
  std::vector<JobRecord> records;
};

// Takes a tool's export, a row per job, a bare list of weights, or weights with counts or
// probabilities, as delimited text, JSON or an .xlsx workbook. Where the file can be read in two
// ways, InvalidArgument names the cause and the option that settles it.
absl::StatusOr<Orders> ParseOrders(const std::string& bytes, const OrdersOptions& options);
absl::StatusOr<Orders> LoadOrders(const std::filesystem::path& path, const OrdersOptions& options);

// The same from records that are already read, such as one group's or the older half. It uses the
// options `capacity`, `grid` and `heaviest_job`. A few jobs that fit no reel are left out with a
// note, and many are an InvalidArgument.
absl::StatusOr<Orders> OrdersFromRecords(std::vector<JobRecord> records,
                                         const OrdersOptions& options);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_ORDERS_H_
