// Reads the rows of a sheet as jobs.
#ifndef REELGYM_ORDERS_RECORDS_H_
#define REELGYM_ORDERS_RECORDS_H_

#include <string>
#include <vector>

#include "orders/columns.h"

namespace reelgym::client {

struct History {
  // Oldest first.
  std::vector<JobRecord> records;
  int64_t rows_without_weight = 0;
  // Which columns were read, as the end of a sentence that begins "Read 3 rows".
  std::string source;
  std::vector<std::string> notes;
};

absl::StatusOr<History> ReadRecords(const Sheet& sheet, const Columns& columns,
                                    const OrdersOptions& options);

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_RECORDS_H_
