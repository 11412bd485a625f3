// The kinds of file that a history comes in. Each becomes a table.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_CONTAINERS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_CONTAINERS_H_

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "client/shop/history/orders.h"
#include "client/shop/history/table.h"

namespace reelgym::client {

// Tells the kind from the contents. InvalidArgument names a kind that is not read.
absl::StatusOr<Table> ReadTable(const std::string& bytes, const OrdersOptions& options);

// An .xlsx file's sheet of that name or, if `sheet` is empty, its only visible sheet with numbers.
absl::StatusOr<Table> ReadWorkbook(const std::string& bytes, const std::string& sheet);

// A JSON list of objects, bare or the longest in an answer, with a column for each key.
absl::StatusOr<Table> ReadJsonList(const std::string& text);

// InvalidArgument says where the syntax is wrong.
absl::StatusOr<nlohmann::json> ParseJson(const std::string& text);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_CONTAINERS_H_
