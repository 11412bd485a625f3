// A table with its header found, whose columns go by name.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_SHEET_H_
#define REELGYM_CLIENT_SHOP_HISTORY_SHEET_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "client/shop/history/orders.h"
#include "client/shop/history/table.h"

namespace reelgym::client {

class Sheet : public Table {
 public:
  using TextTest = absl::FunctionRef<bool(absl::string_view)>;

  static absl::StatusOr<Sheet> Create(Table table, const OrdersOptions& options);

  size_t width() const { return width_; }
  bool has_header() const { return header_.has_value(); }
  // The data are the rows from this one on.
  size_t first_row() const { return header_ ? *header_ + 1 : 0; }
  bool IsRepeatedHeader(size_t row) const;
  // Whether its cells may not stand under their titles.
  bool IsOutOfLine(size_t row) const;

  // Empty without a header.
  absl::string_view Title(size_t column) const;
  // By name or by number. The error names `flag`, and lists the columns.
  absl::StatusOr<size_t> Find(const char* flag, const std::string& name) const;
  // The first column whose title is such.
  std::optional<size_t> FindTitle(TextTest is_wanted) const;
  // The columns in which some cell of the data is such.
  std::vector<size_t> ColumnsWith(TextTest holds) const;

  // For messages.
  std::string Name(size_t column) const;
  std::string Names(const std::vector<size_t>& columns) const;

 private:
  explicit Sheet(Table table);

  std::optional<size_t> header_;
  size_t width_ = 0;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_SHEET_H_
