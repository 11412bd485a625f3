// A shop's print history, from a spreadsheet's export.
#ifndef REELGYM_ORDERS_H_
#define REELGYM_ORDERS_H_

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reelgym/v1/problem.pb.h"

namespace reelgym::client {

// An empty option is worked out from the file. Errors name these options by their flags.
struct OrdersOptions {
  int capacity = 0;
  // The problem's weights round up to a multiple of this many grams, or to the capacity.
  int grid = 1;
  // Columns go by name, in any letter case, or by number from 1.
  std::string column;
  // The column of counts or probabilities, or "none".
  std::string count_column;
  // Each is COLUMN=VALUE. A row must match one of the values of each column named.
  std::vector<std::string> where;
  // "g" or "kg".
  std::string unit;
  // "point" or "comma".
  std::string decimal;
};

struct Orders {
  // Without reels.
  v1::Problem problem;
  // The jobs in the file's order, in whole grams whatever the grid. Empty if the file has counts or
  // probabilities.
  std::vector<int32_t> jobs;
  int64_t rows_used = 0;
  int64_t rows_without_weight = 0;
  // What was read and what was left out, in sentences for the user.
  std::vector<std::string> notes;
};

// Takes a row per job, a bare list of weights, or weights with counts or probabilities. Where the
// file can be read in two ways, InvalidArgument names the cause and the option that settles it.
absl::StatusOr<Orders> ParseOrders(const std::string& bytes, const OrdersOptions& options);
absl::StatusOr<Orders> LoadOrders(const std::filesystem::path& path, const OrdersOptions& options);

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_H_
