#include "orders/weighing.h"

#include <algorithm>

#include "orders/numbers.h"
#include "orders/quantity.h"
#include "orders/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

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
  const std::optional<size_t> density = sheet.FindTitle(NamesDensity);
  const std::optional<size_t> diameter = sheet.FindTitle(NamesDiameter);
  const Table& table = sheet.table();
  std::vector<RowWeight> weights(table.rows());
  std::string assumed;
  for (size_t row = sheet.first_row(); row < table.rows(); ++row) {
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
    size_t best = 0;
    while (best < amounts.size() && !(amounts[best][row].value > 0)) ++best;
    if (best == amounts.size()) best = 0;
    const Amount amount = amounts[best][row];

    Filament filament;
    filament.Learn(options.density, options.diameter);
    filament.Learn(SmallNumber(table, row, density), SmallNumber(table, row, diameter));
    // A slicer's weight and length for one job tell what a millimetre of its filament weighs.
    const std::optional<Amount> sliced_weight = find(false, Measure::kWeight);
    const std::optional<Amount> sliced_length = find(false, Measure::kLength);
    if (sliced_weight && sliced_length && !filament.density && !filament.diameter) {
      filament.Learn(
          Filament::kUsualDensity * sliced_weight->value / filament.Grams(*sliced_length), 0);
      if (filament.density) filament.diameter = Filament::kUsualDiameter;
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
  if (!assumed.empty()) {
    notes.push_back(absl::StrCat("Assumed ", assumed,
                                 " to work out grams. Pass --diameter or --density for others."));
  }
  return weights;
}

}  // namespace reelgym::client
