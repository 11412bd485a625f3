// Reads the rows of a file as jobs.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_RECORDS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_RECORDS_H_

#include <string>
#include <vector>

#include "client/shop/history/orders.h"

namespace reelgym::client {

struct History {
  // Oldest first, if the order is known.
  std::vector<JobRecord> records;
  // `kOfFile` is that of a table without dates, which may run either way or be sorted.
  enum class Order { kByTime, kOfFile, kUnknown } order = Order::kOfFile;
  // Which columns were read, as the end of a sentence that begins "Read 3 rows".
  std::string source;
  std::vector<std::string> notes;
};

// Every job of a file, even one that fits no reel. Without a capacity, it needs `reel_size` in it.
absl::StatusOr<History> ReadHistory(const std::string& bytes, OrdersOptions options);

inline constexpr size_t kMaxHistoryBytes = 512 << 20;

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_RECORDS_H_
