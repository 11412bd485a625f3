#include "orders/sheet.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "orders/quantity.h"
#include "orders/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// How far down the header may be, and how many rows show what a column holds.
constexpr size_t kSampledRows = 200;
constexpr size_t kMaxColumns = 1000;

// Whether a cell stands where a number should. At the top of a bare list it is no header.
bool IsSpoiltNumber(absl::string_view cell) {
  const bool has_digit = cell.find_first_of("0123456789") != absl::string_view::npos;
  return (has_digit || IsPlaceholder(cell)) && !NamesWeight(cell);
}

struct RowShape {
  size_t filled = 0;
  size_t numbers = 0;
  bool names_weight = false;
};

RowShape ShapeOf(const Table& table, size_t row) {
  RowShape shape;
  for (size_t column = 0; column < std::min(table.Width(row), kMaxColumns); ++column) {
    const absl::string_view cell = table.Cell(row, column);
    shape.filled += cell.empty() ? 0 : 1;
    shape.numbers += ParseQuantity(cell) ? 1 : 0;
    shape.names_weight |= NamesWeight(cell);
  }
  return shape;
}

// Of the rows without numbers above the data, the one most like a header. The rest are titles.
std::optional<size_t> FindHeader(const Table& table) {
  std::vector<RowShape> shapes;
  size_t fullest = 0;
  for (size_t row = 0; row < std::min(table.rows(), kSampledRows); ++row) {
    fullest = std::max(fullest, shapes.emplace_back(ShapeOf(table, row)).filled);
  }
  const auto likeness = [&](size_t row) {
    return std::tuple(2 * shapes[row].filled > fullest, shapes[row].names_weight,
                      shapes[row].filled);
  };
  std::optional<size_t> header;
  size_t fullest_numeric = 0;
  for (size_t row = 0; row < shapes.size(); ++row) {
    const RowShape& shape = shapes[row];
    if (shape.numbers > 0) {
      fullest_numeric = std::max(fullest_numeric, shape.filled);
      continue;
    }
    if (table.Width(row) == 1 && IsSpoiltNumber(table.Cell(row, 0))) continue;
    // Rows with numbers are the data, unless the first row that names a weight is wider and later.
    const bool has_named =
        header && shapes[*header].names_weight && 2 * shapes[*header].filled > fullest;
    const bool is_above_data = 2 * fullest_numeric <= fullest ||
                               (shape.names_weight && !has_named && shape.filled > fullest_numeric);
    if (is_above_data && (!header || likeness(row) > likeness(*header))) header = row;
  }
  // A title alone, above rows of several cells, is no header. It counts as a row without a weight.
  return header && std::get<0>(likeness(*header)) ? header : std::nullopt;
}

// Whether each comma could be part of a number, as in a bare list with decimal commas.
bool IsListOfNumbers(const Table& lines) {
  size_t with_commas = 0;
  for (size_t row = 0; row < std::min(lines.rows(), kSampledRows); ++row) {
    const absl::string_view line = lines.Cell(row, 0);
    if (!absl::StrContains(line, ',')) continue;
    if (!ParseQuantity(line)) return false;
    ++with_commas;
  }
  return with_commas > 0;
}

absl::StatusOr<Table> Split(absl::string_view text, const OrdersOptions& options) {
  // Excel's way to declare the delimiter. The line break stays, so that lines keep their numbers.
  if (text.size() > 5 && absl::StartsWithIgnoreCase(text, "sep="))
    return Table::Parse(text.substr(5), text[4]);
  const char delimiter = Table::FindDelimiter(text);
  if (delimiter != ',' || !options.count_column.empty()) return Table::Parse(text, delimiter);
  absl::StatusOr<Table> lines = Table::Parse(text, Table::kNoDelimiter);
  if (!lines.ok() || !IsListOfNumbers(*lines)) return Table::Parse(text, delimiter);
  for (size_t row = 0; row < lines->rows(); ++row) {
    // A header or a number without a comma shows that there is one column.
    if (!absl::StrContains(lines->Cell(row, 0), ',')) return lines;
  }
  if (!options.decimal.empty()) return lines;
  if (!options.column.empty()) return Table::Parse(text, delimiter);
  return BadInput("line ", lines->Line(0), ": ", Quoted(lines->Cell(0, 0)),
                  " could be one number or two: pass --decimal comma (or point) for one, or "
                  "--column 1 --count-column 2 for a weight and a count");
}

}  // namespace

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
  if (sheet.width_ > kMaxColumns) return BadInput("there are more than ", kMaxColumns, " columns");
  RETURN_IF_ERROR(sheet.CheckWidths());
  RETURN_IF_ERROR(sheet.FindWeights(options));
  RETURN_IF_ERROR(sheet.FindUnit(options));
  RETURN_IF_ERROR(sheet.FindCounts(options));
  return sheet;
}

absl::Status Sheet::CheckWidths() const {
  for (size_t row = first_row(); row < table_.rows(); ++row) {
    if (table_.Width(row) <= width_) continue;
    return BadInput("line ", table_.Line(row), " has ", table_.Width(row),
                    " cells, but the header has ", width_,
                    ": a cell that holds the delimiter needs quotes");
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
  if (numeric.empty()) return BadInput("no column holds numbers");
  std::vector<size_t> named;
  for (size_t column : numeric) {
    if (NamesWeight(Title(column))) named.push_back(column);
  }
  const bool is_distribution = !header_ && width_ == 2 && numeric.size() == 2 && SumsToOne(1);
  if (named.empty() && (width_ == 1 || is_distribution || (!header_ && numeric.size() == 1)))
    named = {numeric[0]};
  if (named.size() == 1 && !NamesOtherWeight(Title(named[0]))) {
    weight_column_ = named[0];
    return absl::OkStatus();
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
  for (size_t column : ColumnsWith([](absl::string_view cell) { return !cell.empty(); })) {
    if (column == weight_column_) continue;
    const Says says = NamesCount(Title(column));
    // Two columns, with distinct weights first and numbers second, look like a distribution.
    const bool is_paired =
        width_ == 2 && column == 1 && ParseQuantity(table_.Cell(first_row(), 1)) && !HasRepeats(0);
    if (says == Says::kWholly || (width_ == 2 && SumsToOne(column))) sure.push_back(column);
    if (says != Says::kNo || is_paired) possible.push_back(column);
  }
  // A total weight beside a count may be that of all the copies together.
  if (sure.size() == 1 && NamesTotal(Title(weight_column_)) == Says::kNo) {
    count_column_ = sure[0];
  } else if (!possible.empty()) {
    return BadInput(
        "does a column say how many jobs have each row's weight? Pass --count-column with none or "
        "one of ",
        Names(possible));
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
