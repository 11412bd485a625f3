#include "client/shop/history/columns.h"

#include <algorithm>
#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "client/shop/history/dates.h"
#include "client/shop/history/layout.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

bool IsNumber(absl::string_view cell) { return ParseQuantity(cell).has_value(); }

bool IsLengthOrVolume(absl::string_view cell) { return ParseAmount(cell) && !IsNumber(cell); }

// Those of `columns` whose title is such.
std::vector<size_t> Titled(const Sheet& sheet, std::vector<size_t> columns,
                           Sheet::TextTest is_wanted) {
  std::erase_if(columns, [&](size_t column) { return !is_wanted(sheet.Title(column)); });
  return columns;
}

// Whether it holds small whole numbers that do not merely number the rows.
bool LooksLikeCounts(const Sheet& sheet, size_t column) {
  std::vector<int> values;
  const size_t end = std::min(sheet.rows(), sheet.first_row() + kSampledRows);
  for (size_t row = sheet.first_row(); row < end; ++row) {
    absl::string_view cell = sheet.Cell(row, column);
    if (cell.empty()) continue;
    for (const char* zeros : {".00", ",00", ".0", ",0"}) absl::ConsumeSuffix(&cell, zeros);
    if (cell.size() > 3 || !absl::SimpleAtoi(cell, &values.emplace_back())) return false;
  }
  const auto skips = [](int value, int next) { return next != value + 1; };
  const auto differs = std::not_equal_to();
  return std::ranges::adjacent_find(values, skips) != values.end() &&
         std::ranges::adjacent_find(values, differs) != values.end();
}

bool SumsToOne(const Sheet& sheet, size_t column) {
  double sum = 0;
  for (size_t row = sheet.first_row(); row < sheet.rows() && sum < 2; ++row) {
    if (const std::optional<Quantity> q = ParseQuantity(sheet.Cell(row, column))) {
      sum += q->with_point.value_or(q->with_comma.value_or(0)) / (q->is_percentage ? 100 : 1);
    }
  }
  return std::abs(sum - 1) <= 0.02;
}

bool HasRepeats(const Sheet& sheet, size_t column) {
  std::set<absl::string_view> seen;
  for (size_t row = sheet.first_row(); row < sheet.rows(); ++row) {
    if (!seen.insert(sheet.Cell(row, column)).second) return true;
  }
  return false;
}

// A bare number is a date only under a title that says nothing else, since "Printed length" may
// hold the same numbers. Without any such title, the column's first cell must spell a date.
std::optional<size_t> GuessTime(const Sheet& sheet) {
  const std::vector<size_t> spelt =
      sheet.ColumnsWith([](auto cell) { return !IsNumber(cell) && ParseDate(cell).IsValid(); });
  std::vector<size_t> dated =
      sheet.ColumnsWith([](auto cell) { return ParseDate(cell).IsValid(); });
  std::ranges::stable_sort(dated, {},
                           [&](size_t column) { return kNamesEnd(sheet.Title(column)); });
  for (size_t column : dated) {
    const bool is_spelt = std::ranges::count(spelt, column) > 0;
    if (NamesPrintDate(sheet.Title(column)) >= (is_spelt ? WordMatch::kPart : WordMatch::kWhole))
      return column;
  }
  for (size_t column : spelt) {
    const absl::string_view cell = sheet.Cell(sheet.first_row(), column);
    if (cell.size() >= 8 && !IsFileName(cell) && ParseDate(cell).IsValid() &&
        !kNamesOtherDate(sheet.Title(column))) {
      return column;
    }
  }
  return sheet.FindTitle(kNamesOnlyDate);
}

// One column, or that of the real use and then that of the estimate.
absl::StatusOr<std::vector<size_t>> GuessAmounts(const Sheet& sheet) {
  const std::vector<size_t> numeric = sheet.ColumnsWith(IsNumber);
  std::vector<size_t> named = Titled(sheet, numeric, [](auto title) {
    return NamesWeight(title) && !kNamesDensity(title) && !NamesReelSize(title);
  });
  const bool is_bare = !sheet.has_header();
  const bool is_distribution =
      is_bare && sheet.width() == 2 && numeric.size() == 2 && SumsToOne(sheet, 1);
  if (named.empty() && !numeric.empty() &&
      (sheet.width() == 1 || is_distribution || (is_bare && numeric.size() == 1))) {
    named = {numeric[0]};
  } else if (named.empty()) {
    named = Titled(sheet, numeric, NamesLengthOrVolumeUsed);
    for (size_t column : Titled(sheet, sheet.ColumnsWith(IsLengthOrVolume), NamesFilament)) {
      if (std::ranges::count(named, column) == 0) named.push_back(column);
    }
  } else if (named.size() == 1 && !NamesUsage(sheet.Title(named[0]))) {
    // Beside a column that says what was used, a weight may be the reel's.
    for (size_t column : Titled(sheet, numeric, NamesUsage)) {
      if (!NamesOtherNumber(sheet.Title(column))) named.push_back(column);
    }
  }
  if (Titled(sheet, named, NamesOtherWeight).empty()) {
    if (named.size() == 1) return named;
    const std::vector<size_t> real = Titled(sheet, named, NamesRealUse);
    const std::vector<size_t> estimated = Titled(sheet, named, kNamesEstimate);
    if (named.size() == 2 && real.size() == 1 && estimated.size() == 1)
      return std::vector{real[0], estimated[0]};
  }
  if (numeric.empty() && named.empty())
    return BadInput("no column holds numbers that could be weights, lengths or volumes");
  if (const std::optional<size_t> column = sheet.FindTitle(NamesWeight); column && named.empty()) {
    return BadInput("column ", sheet.Name(*column), " holds ",
                    Quoted(sheet.Cell(sheet.first_row(), *column)),
                    " and no plain weights: mend it, or pass another as --column");
  }
  return BadInput("which column holds the jobs' weights? Pass --column with one of ",
                  sheet.Names(named.size() > 1 || numeric.empty() ? named : numeric));
}

absl::StatusOr<AmountColumn> DescribeAmounts(const Sheet& sheet, size_t index,
                                             const OrdersOptions& options) {
  const absl::string_view title = sheet.Title(index);
  const AmountColumn column = {index, NamedUnit(title), NamesRealUse(title)};
  if (!options.unit.empty()) return column;
  const std::optional<Quantity> first = ParseAmount(sheet.Cell(sheet.first_row(), index));
  if (kNamesForeignUnit(title) && !(first && first->unit) &&
      (!column.unit || column.unit->measure == Measure::kWeight)) {
    return BadInput("column ", sheet.Name(index),
                    " is not in g or kg, and names no unit of length or volume: pass --unit");
  }
  if (const std::optional<size_t> units = sheet.FindTitle(kNamesUnitColumn);
      units && units != index && !column.unit) {
    return BadInput("the units are in column ", sheet.Name(*units),
                    ": pass --unit, with --where if they differ");
  }
  return column;
}

// Whether a row is one run of a printer, whose weight takes in all the pieces on the plate.
bool WeighsWholePlates(const Sheet& sheet, const Columns& columns) {
  const absl::string_view weight = sheet.Title(columns.amounts[0].index);
  return !kNamesWeightOfOne(weight) &&
         (NamesWeightOfSeveral(weight) || NamesUsage(weight) || columns.time || columns.status ||
          sheet.FindTitle(kNamesRun));
}

absl::Status GuessCounts(const Sheet& sheet, Columns& columns) {
  std::vector<size_t> sure;
  std::vector<size_t> possible;
  std::vector<size_t> unnamed;
  for (size_t column : sheet.ColumnsWith([](auto cell) { return !cell.empty(); })) {
    if (column == columns.status || NamesReelSize(sheet.Title(column)) ||
        std::ranges::count(columns.amounts, column, &AmountColumn::index) > 0)
      continue;
    const absl::string_view title = sheet.Title(column);
    if (kNamesPieces(title) && WeighsWholePlates(sheet, columns)) {
      columns.notes.push_back(absl::StrCat(
          "Took each weight for that of a whole plate, whatever column ", sheet.Name(column),
          " says. If each piece is a job of that weight, pass it as --count-column."));
      continue;
    }
    const WordMatch match = NamesCount(title);
    const bool is_pair = sheet.width() == 2;
    // Two columns, with distinct weights first and numbers second, look like a distribution.
    const bool is_paired = is_pair && column == 1 && IsNumber(sheet.Cell(sheet.first_row(), 1)) &&
                           !HasRepeats(sheet, 0);
    if (match == WordMatch::kWhole || (is_pair && SumsToOne(sheet, column))) sure.push_back(column);
    if (match != WordMatch::kNone || is_paired) possible.push_back(column);
    if (!NamesOtherNumber(title) && LooksLikeCounts(sheet, column)) unnamed.push_back(column);
  }
  // A total weight beside a count may be that of all the copies together.
  if (sure.size() == 1 && !NamesWeightOfSeveral(sheet.Title(columns.amounts[0].index))) {
    columns.count = sure[0];
  } else if (!possible.empty()) {
    return BadInput(
        "does a column say how many jobs have each row's weight? Pass --count-column with none or "
        "one of ",
        sheet.Names(possible));
  } else if (!unnamed.empty()) {
    // Names are known in a few languages only.
    columns.notes.push_back(absl::StrCat(
        "Check column ", sheet.Names(unnamed),
        ": if it says how many jobs have each row's weight, pass it as --count-column."));
  }
  return absl::OkStatus();
}

void NoteNumbersAboveHeader(const Sheet& sheet, Columns& columns) {
  for (size_t row = 0; row + 1 < sheet.first_row(); ++row) {
    const absl::string_view cell = sheet.Cell(row, columns.amounts[0].index);
    if (!IsNumber(cell)) continue;
    columns.notes.push_back(absl::StrCat(
        "Left out the rows above the header on line ", sheet.Line(sheet.first_row() - 1),
        ", though line ", sheet.Line(row), " has ", Quoted(cell), " in the weight column."));
    return;
  }
}

}  // namespace

absl::StatusOr<Columns> FindColumns(const Sheet& sheet, const OrdersOptions& options) {
  ASSIGN_OR_RETURN(const std::optional<Columns> recognised, RecogniseTool(sheet));
  Columns columns = recognised ? *recognised
                               : Columns{.status = sheet.FindTitle(kNamesStatus),
                                         .time = GuessTime(sheet),
                                         .name = sheet.FindTitle(kNamesPart)};
  std::vector<size_t> undescribed;
  if (!options.column.empty()) {
    ASSIGN_OR_RETURN(const size_t chosen, sheet.Find("--column", options.column));
    // The others can still be the estimates of a real use.
    columns.sources = 1;
    const auto known = std::ranges::find(columns.amounts, chosen, &AmountColumn::index);
    if (known == columns.amounts.end()) {
      columns.amounts.clear();
      undescribed = {chosen};
      const std::vector<size_t> others = Titled(sheet, sheet.ColumnsWith(IsNumber), [](auto title) {
        return NamesWeight(title) && !NamesOtherWeight(title) && !NamesRealUse(title);
      });
      if (NamesRealUse(sheet.Title(chosen)) && others.size() == 1) undescribed.push_back(others[0]);
    } else {
      std::rotate(columns.amounts.begin(), known, known + 1);
    }
  } else if (!recognised) {
    ASSIGN_OR_RETURN(undescribed, GuessAmounts(sheet));
  }
  for (size_t index : undescribed) {
    ASSIGN_OR_RETURN(columns.amounts.emplace_back(), DescribeAmounts(sheet, index, options));
  }
  for (AmountColumn& column : columns.amounts) {
    // A tool's other columns are in other units.
    const bool takes_unit =
        (!recognised && options.column.empty()) || &column == &columns.amounts[0];
    if (takes_unit && !options.unit.empty()) column.unit = UnitCalled(options.unit);
  }

  if (options.count_column.empty()) {
    if (!recognised) RETURN_IF_ERROR(GuessCounts(sheet, columns));
  } else if (options.count_column != "none") {
    ASSIGN_OR_RETURN(columns.count, sheet.Find("--count-column", options.count_column));
    if (columns.count == columns.amounts[0].index)
      return BadInput("--count-column is the weight column");
  }
  NoteNumbersAboveHeader(sheet, columns);
  return columns;
}

}  // namespace reelgym::client
