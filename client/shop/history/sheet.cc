#include "client/shop/history/sheet.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "client/shop/history/layout.h"
#include "support/status.h"

namespace reelgym::client {

Sheet::Sheet(Table table) : Table(std::move(table)), header_(FindHeader(*this)) {
  for (size_t row = 0; row < rows(); ++row) width_ = std::max(width_, Width(row));
  if (header_) width_ = Width(*header_);
}

absl::StatusOr<Sheet> Sheet::Create(Table table, const OrdersOptions& options) {
  if (table.rows() == 0) return BadInput("the file is empty");
  if (table.rows() == 1 && table.Width(0) > 2 && options.column.empty()) {
    const RowShape shape = ShapeOf(table, 0);
    if (shape.numbers == shape.filled) table = std::move(table).Transposed();
  }
  Sheet sheet(std::move(table));
  if (sheet.first_row() == sheet.rows())
    return BadInput("there are no jobs below the header on line ", sheet.Line(*sheet.header_));
  if (sheet.width_ > kMaxColumns) return BadInput("there are more than ", kMaxColumns, " columns");
  return sheet;
}

bool Sheet::IsOutOfLine(size_t row) const {
  return Written(row) == kBroken ||
         (header_ && Width(row) > width_ && Written(row) > Written(*header_));
}

absl::StatusOr<size_t> Sheet::Find(const char* flag, const std::string& name) const {
  std::vector<size_t> all(width_);
  std::iota(all.begin(), all.end(), 0);
  std::vector<size_t> matches;
  for (size_t column : all) {
    if (header_ && Folded(Title(column)) == Folded(name)) matches.push_back(column);
  }
  if (matches.size() == 1) return matches[0];
  if (matches.size() > 1)
    return BadInput(flag, ": several columns are called ", Quoted(name), "; give its number");
  if (size_t number = 0; absl::SimpleAtoi(name, &number) && number >= 1 && number <= width_)
    return number - 1;
  return BadInput(flag, ": there is no column ", Quoted(name), ". The columns are ", Names(all));
}

bool Sheet::IsRepeatedHeader(size_t row) const {
  for (size_t column = 0; column < width_; ++column) {
    if (Cell(row, column) != Title(column)) return false;
  }
  return true;
}

std::optional<size_t> Sheet::FindTitle(TextTest is_wanted) const {
  for (size_t column = 0; column < width_; ++column) {
    if (is_wanted(Title(column))) return column;
  }
  return std::nullopt;
}

absl::string_view Sheet::Title(size_t column) const {
  return header_ ? Cell(*header_, column) : "";
}

std::string Sheet::Name(size_t column) const {
  return Title(column).empty() ? absl::StrCat(column + 1) : Quoted(Title(column));
}

std::string Sheet::Names(const std::vector<size_t>& columns) const {
  return absl::StrJoin(columns, ", ",
                       [this](std::string* out, size_t column) { *out += Name(column); });
}

std::vector<size_t> Sheet::ColumnsWith(TextTest holds) const {
  // Rows from all over the file, since a column may have been filled in only lately.
  const size_t stride = (rows() - first_row()) / kSampledRows + 1;
  std::vector<size_t> columns;
  for (size_t column = 0; column < width_; ++column) {
    for (size_t row = first_row(); row < rows(); row += row < kSampledRows ? 1 : stride) {
      if (!holds(Cell(row, column))) continue;
      columns.push_back(column);
      break;
    }
  }
  return columns;
}

}  // namespace reelgym::client
