// Finds the columns that matter.
#ifndef REELGYM_ORDERS_SHEET_H_
#define REELGYM_ORDERS_SHEET_H_

#include <optional>
#include <string>
#include <vector>

#include "orders/table.h"
#include "reelgym/orders.h"

namespace reelgym::client {

class Sheet {
 public:
  static absl::StatusOr<Sheet> Read(const std::string& text, const OrdersOptions& options);

  const Table& table() const { return table_; }
  // The data are the rows from this one on.
  size_t first_row() const { return header_ ? *header_ + 1 : 0; }
  bool IsRepeatedHeader(size_t row) const;
  // For a row without a weight: InvalidArgument if it changes how the rows below must be read.
  absl::Status CheckIsData(size_t row, const OrdersOptions& options) const;

  size_t weight_column() const { return weight_column_; }
  std::optional<size_t> count_column() const { return count_column_; }
  // Grams in the unit that the weight column's header gives; 0 if it gives none.
  double header_unit() const { return header_unit_; }

  // Sentences on what was passed over and might have mattered.
  const std::vector<std::string>& notes() const { return notes_; }

  // By name or by number. The error names `flag`, and lists the columns.
  absl::StatusOr<size_t> Find(const char* flag, const std::string& name) const;
  // For messages.
  std::string Name(size_t column) const;

 private:
  explicit Sheet(Table table);

  absl::Status CheckWidths() const;
  absl::Status FindWeights(const OrdersOptions& options);
  absl::Status FindUnit(const OrdersOptions& options);
  absl::Status FindCounts(const OrdersOptions& options);
  void NoteNumbersAboveHeader();
  // Whether it holds small whole numbers that do not merely number the rows.
  bool LooksLikeCounts(size_t column) const;
  // Empty without a header.
  absl::string_view Title(size_t column) const;
  // The columns in which some cell of the data is such.
  std::vector<size_t> ColumnsWith(bool (*holds)(absl::string_view cell)) const;
  bool SumsToOne(size_t column) const;
  bool HasRepeats(size_t column) const;
  std::string Names(const std::vector<size_t>& columns) const;

  Table table_;
  std::optional<size_t> header_;
  size_t width_ = 0;
  size_t weight_column_ = 0;
  std::optional<size_t> count_column_;
  double header_unit_ = 0;
  std::vector<std::string> notes_;
};

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_SHEET_H_
