// The rows that --where lets through.
#ifndef REELGYM_ORDERS_FILTER_H_
#define REELGYM_ORDERS_FILTER_H_

#include <map>
#include <set>
#include <string>
#include <vector>

#include "orders/sheet.h"

namespace reelgym::client {

class RowFilter {
 public:
  static absl::StatusOr<RowFilter> Create(const Sheet& sheet,
                                          const std::vector<std::string>& conditions);

  bool Keeps(const Table& table, size_t row) const;

 private:
  std::map<size_t, std::set<std::string>> wanted_;
};

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_FILTER_H_
