#include "orders/sheet.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "orders/layout.h"
#include "orders/quantity.h"
#include "orders/words.h"
#include "support/status.h"

namespace reelgym::client {

Sheet::Sheet(Table table) : table_(std::move(table)), header_(FindHeader(table_)) {
  for (size_t row = 0; row < table_.rows(); ++row) width_ = std::max(width_, table_.Width(row));
  if (header_) width_ = table_.Width(*header_);
}

absl::StatusOr<Sheet> Sheet::Read(const std::string& text, const OrdersOptions& options) {
  ASSIGN_OR_RETURN(Table table, Split(text, options));
  if (table.rows() == 0) return BadInput("the file is empty");
  if (table.rows() == 1 && table.Width(0) > 2 && options.column.empty()) {
    const RowShape shape = ShapeOf(table, 0);
    if (shape.numbers == shape.filled) table = std::move(table).Transposed();
  }
  Sheet sheet(std::move(table));
  if (sheet.first_row() == sheet.table_.rows())
    return BadInput("there are no jobs below the header on line ",
                    sheet.table_.Line(*sheet.header_));
  if (sheet.width_ > kMaxColumns) return BadInput("there are more than ", kMaxColumns, " columns");
  RETURN_IF_ERROR(sheet.CheckWidths());
  RETURN_IF_ERROR(sheet.FindWeights(options));
  RETURN_IF_ERROR(sheet.FindUnit(options));
  RETURN_IF_ERROR(sheet.FindCounts(options));
  sheet.NoteNumbersAboveHeader();
  return sheet;
}

void Sheet::NoteNumbersAboveHeader() {
  for (size_t row = 0; row < header_.value_or(0); ++row) {
    if (!ParseQuantity(table_.Cell(row, weight_column_))) continue;
    notes_.push_back(absl::StrCat("Left out the rows above the header on line ",
                                  table_.Line(*header_), ", though line ", table_.Line(row),
                                  " has ", Quoted(table_.Cell(row, weight_column_)),
                                  " in the weight column."));
    return;
  }
}

bool Sheet::LooksLikeCounts(size_t column) const {
  std::vector<int> values;
  for (size_t row = first_row(); row < std::min(table_.rows(), first_row() + kSampledRows); ++row) {
    absl::string_view cell = table_.Cell(row, column);
    if (cell.empty()) continue;
    for (const char* zeros : {".00", ",00", ".0", ",0"}) absl::ConsumeSuffix(&cell, zeros);
    if (cell.size() > 3 || !absl::SimpleAtoi(cell, &values.emplace_back())) return false;
  }
  const auto skips = [](int value, int next) { return next != value + 1; };
  const auto differs = std::not_equal_to();
  return std::ranges::adjacent_find(values, skips) != values.end() &&
         std::ranges::adjacent_find(values, differs) != values.end();
}

absl::Status Sheet::CheckWidths() const {
  for (size_t row = first_row(); row < table_.rows(); ++row) {
    if (table_.Width(row) <= width_) continue;
    return BadInput("line ", table_.Line(row), " has ", table_.Width(row),
                    " cells, but the header has ", width_,
                    ": a cell that holds the delimiter needs quotes, and the last column a name");
  }
  return absl::OkStatus();
}

absl::Status Sheet::FindWeights(const OrdersOptions& options) {
  if (!options.column.empty()) {
    ASSIGN_OR_RETURN(weight_column_, Find("--column", options.column));
    return absl::OkStatus();
  }
  const std::vector<size_t> numeric =
      ColumnsWith([](absl::string_view cell) { return ParseQuantity(cell).has_value(); });
  if (numeric.empty())
    return BadInput(
        "no column holds numbers in g or kg. Lengths and volumes must be converted first");
  std::vector<size_t> named;
  for (size_t column : numeric) {
    if (NamesWeight(Title(column))) named.push_back(column);
  }
  const bool is_distribution = !header_ && width_ == 2 && numeric.size() == 2 && SumsToOne(1);
  if (named.empty() && (width_ == 1 || is_distribution || (!header_ && numeric.size() == 1)))
    named = {numeric[0]};
  // Beside a column that says what was used, a weight may be the reel's.
  if (named.size() == 1 && !NamesUsage(Title(named[0]))) {
    for (size_t column : numeric) {
      if (NamesUsage(Title(column)) && !NamesOtherNumber(Title(column))) named.push_back(column);
    }
  }
  if (named.size() == 1 && !NamesOtherWeight(Title(named[0]))) {
    weight_column_ = named[0];
    return absl::OkStatus();
  }
  for (size_t column = 0; column < width_ && named.empty(); ++column) {
    if (!NamesWeight(Title(column))) continue;
    return BadInput("column ", Name(column), " holds ", Quoted(table_.Cell(first_row(), column)),
                    " and no plain weights: mend it, or pass another as --column");
  }
  return BadInput("which column holds the jobs' weights? Pass --column with one of ",
                  Names(named.size() > 1 ? named : numeric));
}

absl::Status Sheet::FindUnit(const OrdersOptions& options) {
  header_unit_ = NamedUnit(Title(weight_column_));
  if (!options.unit.empty()) return absl::OkStatus();
  if (NamesForeignUnit(Title(weight_column_))) {
    return BadInput("column ", Name(weight_column_),
                    " is not in g or kg: convert it, or pass --unit if it is");
  }
  for (size_t column = 0; column < width_ && header_unit_ == 0; ++column) {
    if (column != weight_column_ && NamesUnitColumn(Title(column))) {
      return BadInput("the units are in column ", Name(column),
                      ": pass --unit, with --where if they differ");
    }
  }
  return absl::OkStatus();
}

absl::Status Sheet::FindCounts(const OrdersOptions& options) {
  if (options.count_column == "none") return absl::OkStatus();
  if (!options.count_column.empty()) {
    ASSIGN_OR_RETURN(count_column_, Find("--count-column", options.count_column));
    return count_column_ == weight_column_ ? BadInput("--count-column is the weight column")
                                           : absl::OkStatus();
  }
  std::vector<size_t> sure;
  std::vector<size_t> possible;
  std::vector<size_t> unnamed;
  for (size_t column : ColumnsWith([](absl::string_view cell) { return !cell.empty(); })) {
    if (column == weight_column_) continue;
    const Says says = NamesCount(Title(column));
    // Two columns, with distinct weights first and numbers second, look like a distribution.
    const bool is_paired =
        width_ == 2 && column == 1 && ParseQuantity(table_.Cell(first_row(), 1)) && !HasRepeats(0);
    if (says == Says::kWholly || (width_ == 2 && SumsToOne(column))) sure.push_back(column);
    if (says != Says::kNo || is_paired) possible.push_back(column);
    if (!NamesOtherNumber(Title(column)) && LooksLikeCounts(column)) unnamed.push_back(column);
  }
  // A total weight beside a count may be that of all the copies together.
  if (sure.size() == 1 && !NamesWeightOfSeveral(Title(weight_column_))) {
    count_column_ = sure[0];
  } else if (!possible.empty()) {
    return BadInput(
        "does a column say how many jobs have each row's weight? Pass --count-column with none or "
        "one of ",
        Names(possible));
  } else if (!unnamed.empty()) {
    // Names are known in a few languages only.
    notes_.push_back(absl::StrCat(
        "Check column ", Names(unnamed),
        ": if it says how many jobs have each row's weight, pass it as --count-column."));
  }
  return absl::OkStatus();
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
    if (table_.Cell(row, column) != Title(column)) return false;
  }
  return true;
}

absl::Status Sheet::CheckIsData(size_t row, const OrdersOptions& options) const {
  const absl::string_view cell = table_.Cell(row, weight_column_);
  if (cell.empty() || IsSpoiltNumber(cell) || row + 1 == table_.rows()) return absl::OkStatus();
  const RowShape shape = ShapeOf(table_, row);
  const bool is_only_unit = cell.size() <= 8 && (NamedUnit(cell) != 0 || NamesForeignUnit(cell));
  if (is_only_unit && (!options.unit.empty() || NamedUnit(cell) == std::max(header_unit_, 1.0)))
    return absl::OkStatus();
  if (is_only_unit)
    return BadInput("line ", table_.Line(row), " gives the unit ", Quoted(cell),
                    ": pass --unit, or convert to g or kg");
  if (header_ && shape.numbers == 0 && shape.names_weight) {
    return BadInput("line ", table_.Line(row),
                    " looks like a second, different header: keep one table to a file");
  }
  return absl::OkStatus();
}

absl::string_view Sheet::Title(size_t column) const {
  return header_ ? table_.Cell(*header_, column) : "";
}

std::string Sheet::Name(size_t column) const {
  return Title(column).empty() ? absl::StrCat(column + 1) : Quoted(Title(column));
}

std::string Sheet::Names(const std::vector<size_t>& columns) const {
  return absl::StrJoin(columns, ", ",
                       [this](std::string* out, size_t column) { *out += Name(column); });
}

std::vector<size_t> Sheet::ColumnsWith(bool (*holds)(absl::string_view cell)) const {
  // Rows from all over the file, since a column may have been filled in only lately.
  const size_t stride = (table_.rows() - first_row()) / kSampledRows + 1;
  std::vector<size_t> columns;
  for (size_t column = 0; column < width_; ++column) {
    for (size_t row = first_row(); row < table_.rows(); row += row < kSampledRows ? 1 : stride) {
      if (!holds(table_.Cell(row, column))) continue;
      columns.push_back(column);
      break;
    }
  }
  return columns;
}

bool Sheet::SumsToOne(size_t column) const {
  double sum = 0;
  for (size_t row = first_row(); row < table_.rows() && sum < 2; ++row) {
    if (const std::optional<Quantity> q = ParseQuantity(table_.Cell(row, column))) {
      sum += q->with_point.value_or(q->with_comma.value_or(0)) / (q->is_percentage ? 100 : 1);
    }
  }
  return std::abs(sum - 1) <= 0.02;
}

bool Sheet::HasRepeats(size_t column) const {
  std::set<absl::string_view> seen;
  for (size_t row = first_row(); row < table_.rows(); ++row) {
    if (!seen.insert(table_.Cell(row, column)).second) return true;
  }
  return false;
}

}  // namespace reelgym::client
