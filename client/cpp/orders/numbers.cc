#include "orders/numbers.h"

#include <algorithm>
#include <cmath>

#include "orders/quantity.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

using Cells = std::vector<std::optional<Quantity>>;

Cells ParseCells(const Sheet& sheet, size_t column) {
  Cells cells(sheet.table().rows());
  for (size_t row = sheet.first_row(); row < cells.size(); ++row)
    cells[row] = ParseAmount(sheet.table().Cell(row, column));
  return cells;
}

// "point" or "comma" if some cells allow only that one, and none only the other.
std::string EvidentDecimal(const Cells& cells) {
  const bool point = std::ranges::any_of(cells, [](const auto& q) { return q && !q->with_comma; });
  const bool comma = std::ranges::any_of(cells, [](const auto& q) { return q && !q->with_point; });
  if (point == comma) return "";
  return point ? "point" : "comma";
}

// The convention under which ambiguous cells are the lesser numbers, if otherwise most of the jobs
// would not fit a reel. A few such cells settle nothing: they may be jobs that are too heavy.
std::string PlausibleDecimal(const Cells& cells, Amount unit, int capacity) {
  std::string decimal;
  int64_t lead = 0;
  for (const std::optional<Quantity>& q : cells) {
    if (!q) continue;
    const double greater = q->IsAmbiguous() ? std::max(*q->with_point, *q->with_comma) : 0;
    const double grams = Filament().Grams(q->unit.value_or(unit));
    if (greater * grams <= capacity) {
      --lead;
      continue;
    }
    decimal = q->with_point < q->with_comma ? "point" : "comma";
    // Nobody means a thousand kilograms, or a kilometre.
    if (grams > 1) return decimal;
    ++lead;
  }
  return lead > 0 ? decimal : "";
}

absl::StatusOr<std::vector<double>> Values(const Sheet& sheet, size_t column, const Cells& cells,
                                           const std::string& decimal) {
  std::vector<double> values(cells.size(), std::nan(""));
  for (size_t row = 0; row < cells.size(); ++row) {
    const std::optional<Quantity>& q = cells[row];
    if (!q) continue;
    if (q->IsAmbiguous() && decimal.empty()) {
      return BadInput("line ", sheet.table().Line(row), ": is ",
                      Quoted(sheet.table().Cell(row, column)), " ", *q->with_point, " or ",
                      *q->with_comma,
                      "? Pass --decimal point for the first, or --decimal comma for the second");
    }
    const bool use_comma = q->with_comma && (decimal == "comma" || !q->with_point);
    values[row] = use_comma ? *q->with_comma : *q->with_point;
  }
  return values;
}

}  // namespace

absl::StatusOr<std::vector<Amount>> ReadAmounts(const Sheet& sheet, const AmountColumn& column,
                                                const OrdersOptions& options) {
  Cells cells = ParseCells(sheet, column.index);
  for (std::optional<Quantity>& q : cells) {
    if (q && q->is_percentage) q.reset();
  }
  const Amount unit = column.unit.value_or(kGram);
  std::string decimal = options.decimal.empty() ? EvidentDecimal(cells) : options.decimal;
  if (decimal.empty()) decimal = PlausibleDecimal(cells, unit, options.capacity);
  ASSIGN_OR_RETURN(const std::vector<double> values, Values(sheet, column.index, cells, decimal));

  std::vector<Amount> amounts;
  std::vector<double> bare;
  for (size_t row = 0; row < cells.size(); ++row) {
    const std::optional<Amount> own_unit = cells[row] ? cells[row]->unit : std::nullopt;
    if (!own_unit && values[row] > 0) bare.push_back(values[row]);
    amounts.emplace_back(own_unit.value_or(unit)).value *= values[row];
  }
  if (column.unit || bare.empty()) return amounts;
  // The median of the cells without a unit, so that a totals row does not hide that they are tiny.
  const auto median = bare.begin() + (std::ssize(bare) - 1) / 2;
  std::ranges::nth_element(bare, median);
  if (*median * 1000 > options.capacity) return amounts;
  return BadInput("column ", sheet.Name(column.index), " has no unit, and weights such as ",
                  *median, " could be g or kg: pass --unit g or --unit kg");
}

absl::StatusOr<std::vector<double>> ReadCounts(const Sheet& sheet, size_t column,
                                               const OrdersOptions& options) {
  const Cells cells = ParseCells(sheet, column);
  ASSIGN_OR_RETURN(std::vector<double> counts,
                   Values(sheet, column, cells,
                          options.decimal.empty() ? EvidentDecimal(cells) : options.decimal));
  for (size_t row = 0; row < cells.size(); ++row) {
    if (cells[row] && cells[row]->is_percentage) counts[row] /= 100;
  }
  return counts;
}

}  // namespace reelgym::client
