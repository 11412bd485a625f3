#include "client/shop/history/layout.h"

#include <algorithm>
#include <tuple>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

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

// Whether a cell of this row names a weight, and has a number right below it.
bool HeadsWeights(const Table& table, size_t row) {
  for (size_t column = 0; column < std::min(table.Width(row), kMaxColumns); ++column) {
    if (row + 1 < table.rows() && NamesWeight(table.Cell(row, column)) &&
        ParseQuantity(table.Cell(row + 1, column)))
      return true;
  }
  return false;
}

}  // namespace

bool IsSpoiltNumber(absl::string_view cell) {
  const bool has_digit = cell.find_first_of("0123456789") != absl::string_view::npos;
  return (has_digit || IsPlaceholder(cell)) && !NamesWeight(cell);
}

RowShape ShapeOf(const Table& table, size_t row) {
  RowShape shape;
  for (size_t column = 0; column < std::min(table.Width(row), kMaxColumns); ++column) {
    const absl::string_view cell = table.Cell(row, column);
    shape.filled += cell.empty() ? 0 : 1;
    shape.numbers += ParseQuantity(cell) ? 1 : 0;
    shape.with_digits += std::ranges::any_of(cell, absl::ascii_isdigit) ? 1 : 0;
    shape.names_weight |= NamesWeight(cell);
  }
  return shape;
}

std::optional<size_t> FindHeader(const Table& table) {
  constexpr size_t kTitleRows = 10;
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
    // Rows with numbers are the data, unless the first row that names a weight comes later, and is
    // either wider than they are or as wide and near the top.
    const bool has_named =
        header && shapes[*header].names_weight && 2 * shapes[*header].filled > fullest;
    const bool outweighs =
        shape.filled > fullest_numeric ||
        (shape.filled == fullest_numeric && row < kTitleRows && HeadsWeights(table, row));
    const bool is_above_data =
        2 * fullest_numeric <= fullest || (shape.names_weight && !has_named && outweighs);
    if (is_above_data && (!header || likeness(row) > likeness(*header))) header = row;
  }
  // A title alone, above rows of several cells, is no header. It counts as a row without a weight.
  return header && std::get<0>(likeness(*header)) ? header : std::nullopt;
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

}  // namespace reelgym::client
