// What each row of a sheet weighs.
#include <algorithm>

#include "client/shop/history/columns.h"
#include "client/shop/history/noted_rows.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

using Cells = std::vector<std::optional<Quantity>>;

Cells ParseCells(const Sheet& sheet, size_t column) {
  Cells cells(sheet.rows());
  for (size_t row = sheet.first_row(); row < cells.size(); ++row)
    cells[row] = ParseAmount(sheet.Cell(row, column));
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
  // A stray cell costs its row. More are how the file writes its numbers.
  const auto is_ambiguous = [](const auto& q) { return q && q->IsAmbiguous(); };
  const bool are_strays = 20 * std::ranges::count_if(cells, is_ambiguous) < std::ssize(cells);
  for (size_t row = 0; row < cells.size(); ++row) {
    const std::optional<Quantity>& q = cells[row];
    if (!q || (are_strays && q->IsAmbiguous() && decimal.empty())) continue;
    if (q->IsAmbiguous() && decimal.empty()) {
      return BadInput("line ", sheet.Line(row), ": is ", Quoted(sheet.Cell(row, column)), " ",
                      *q->with_point, " or ", *q->with_comma,
                      "? Pass --decimal point for the first, or --decimal comma for the second");
    }
    const bool use_comma = q->with_comma && (decimal == "comma" || !q->with_point);
    values[row] = use_comma ? *q->with_comma : *q->with_point;
  }
  return values;
}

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

// A density or a diameter, or 0. Both are small, so "1,240" is not a thousand and more.
double SmallNumber(const Table& table, size_t row, std::optional<size_t> column) {
  const std::optional<Quantity> q = column ? ParseAmount(table.Cell(row, *column)) : std::nullopt;
  return q ? std::min(q->with_point.value_or(HUGE_VAL), q->with_comma.value_or(HUGE_VAL)) : 0;
}

}  // namespace

absl::StatusOr<std::vector<RowWeight>> WeighRows(const Sheet& sheet, const Columns& columns,
                                                 const OrdersOptions& options,
                                                 std::vector<std::string>& notes) {
  std::vector<std::vector<Amount>> amounts;
  for (const AmountColumn& column : columns.amounts) {
    ASSIGN_OR_RETURN(amounts.emplace_back(), ReadAmounts(sheet, column, options));
  }
  const std::optional<size_t> density = sheet.FindTitle(kNamesDensity);
  const std::optional<size_t> diameter = sheet.FindTitle(kNamesDiameter);
  std::vector<RowWeight> weights(sheet.rows());
  std::string assumed;
  NotedRows odd;
  for (size_t row = sheet.first_row(); row < sheet.rows(); ++row) {
    // The row's first positive amount that is real or estimated, in this measure.
    const auto find = [&](bool is_real_use, Measure measure) -> std::optional<Amount> {
      for (size_t i = 0; i < amounts.size(); ++i) {
        const Amount amount = amounts[i][row];
        if (columns.amounts[i].is_real_use == is_real_use && amount.value > 0 &&
            amount.measure == measure) {
          return amount;
        }
      }
      return std::nullopt;
    };
    // A printer always counts the length, so there 0 does not stand for "unknown".
    const auto tells = [&](size_t i) {
      const auto [value, measure] = amounts[i][row];
      return value > 0 ||
             (value == 0 && measure == Measure::kLength && columns.amounts[i].is_real_use);
    };
    size_t best = 0;
    while (best + 1 < std::min(amounts.size(), columns.sources) && !tells(best)) ++best;
    if (!tells(best)) best = 0;
    const Amount amount = amounts[best][row];

    Filament filament;
    filament.Learn(options.density, options.diameter);
    filament.Learn(SmallNumber(sheet, row, density), SmallNumber(sheet, row, diameter));
    // A slicer's weight and length for one job tell what a millimetre of its filament weighs.
    const std::optional<Amount> sliced_weight = find(false, Measure::kWeight);
    const std::optional<Amount> sliced_length = find(false, Measure::kLength);
    if (sliced_weight && sliced_length && !filament.density && !filament.diameter) {
      filament.Learn(
          Filament::kUsualDensity * sliced_weight->value / filament.Grams(*sliced_length), 0);
      if (filament.density) filament.diameter = Filament::kUsualDiameter;
      // All but metal-filled filaments lie in this range.
      if (filament.density && (filament.density < 0.8 || filament.density > 1.8))
        odd.Add(sheet.Line(row), absl::StrCat(std::round(100 * *filament.density) / 100, " g/cm³"));
    }
    RowWeight& weight = weights[row] = {filament.Grams(amount), &columns.amounts[best]};
    if (!(amount.value > 0)) continue;
    if (assumed.empty()) assumed = filament.Assumptions(amount.measure);
    // Like is compared with like, so that an assumed density does not pass for the slicer's error.
    for (Measure measure : {Measure::kWeight, Measure::kVolume, Measure::kLength}) {
      const std::optional<Amount> used = find(true, measure);
      const std::optional<Amount> estimate = find(false, measure);
      if (used && estimate) weight.estimate = weight.grams / used->value * estimate->value;
    }
  }
  odd.Report("Check", "whose slicer implies an odd density (--density overrides it)", notes);
  if (!assumed.empty()) {
    notes.push_back(absl::StrCat("Assumed ", assumed,
                                 " to work out grams. Pass --diameter or --density for others."));
  }
  return weights;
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
