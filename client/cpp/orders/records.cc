#include "orders/records.h"

#include <algorithm>
#include <map>
#include <set>

#include "orders/audit.h"
#include "orders/dates.h"
#include "orders/filter.h"
#include "orders/layout.h"
#include "orders/noted_rows.h"
#include "orders/numbers.h"
#include "orders/weighing.h"
#include "orders/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// For a row without a weight: InvalidArgument if it changes how the rows below must be read.
absl::Status CheckIsData(const Sheet& sheet, const AmountColumn& column, size_t row,
                         const OrdersOptions& options) {
  const Table& table = sheet.table();
  const absl::string_view cell = table.Cell(row, column.index);
  if (cell.empty() || IsSpoiltNumber(cell) || row + 1 == table.rows()) return absl::OkStatus();
  if (cell.size() <= 8 && (NamedUnit(cell) || NamesForeignUnit(cell))) {
    if (!options.unit.empty() || NamedUnit(cell) == column.unit.value_or(kGram))
      return absl::OkStatus();
    return BadInput("line ", table.Line(row), " gives the unit ", Quoted(cell),
                    ": pass --unit, or convert to g or kg");
  }
  const RowShape shape = ShapeOf(table, row);
  if (sheet.has_header() && shape.numbers == 0 && shape.names_weight) {
    return BadInput("line ", table.Line(row),
                    " looks like a second, different header: keep one table to a file");
  }
  return absl::OkStatus();
}

// Takes the rows in the file's order, and either keeps each as a job or notes why not.
class RecordReader {
 public:
  RecordReader(const Sheet& sheet, const Columns& columns, const OrdersOptions& options)
      : sheet_(sheet), columns_(columns), options_(options) {}

  absl::StatusOr<History> Read() && {
    ASSIGN_OR_RETURN(filter_, RowFilter::Create(sheet_, options_.where));
    if (!options_.each.empty()) {
      ASSIGN_OR_RETURN(each_, sheet_.Find("--each", options_.each));
    }
    ASSIGN_OR_RETURN(weights_, WeighRows(sheet_, columns_, options_, history_.notes));
    counts_.assign(weights_.size(), 1);
    if (columns_.count) {
      ASSIGN_OR_RETURN(counts_, ReadCounts(sheet_, *columns_.count, options_));
    }
    TotalsFinder totals(sheet_, columns_.amounts[0].index, weights_, options_.capacity);
    for (size_t row = sheet_.first_row(); row < weights_.size(); ++row) {
      if (!sheet_.IsRepeatedHeader(row)) RETURN_IF_ERROR(Take(row, totals));
    }
    Report();
    if (columns_.time) Sort();
    return std::move(history_);
  }

 private:
  absl::string_view Cell(size_t row, std::optional<size_t> column) const {
    return column ? sheet_.table().Cell(row, *column) : "";
  }

  absl::Status Take(size_t row, TotalsFinder& totals) {
    const RowWeight& weight = weights_[row];
    const size_t line = sheet_.table().Line(row);
    const absl::string_view cell = Cell(row, weight.source->index);
    const absl::string_view status = Cell(row, columns_.status);
    const absl::string_view type = Cell(row, columns_.entry_type);
    const bool is_export = !columns_.tool.empty();
    if (std::isnan(weight.grams))
      RETURN_IF_ERROR(CheckIsData(sheet_, *weight.source, row, options_));
    // A tool gives every entry a status, and writes no totals, though its user may add some.
    const TotalsFinder::Verdict verdict =
        is_export
            ? TotalsFinder::Verdict{.is_total = columns_.status && status.empty() &&
                                                !ParseDate(Cell(row, columns_.time)).IsValid()}
            : totals.Judge(row, counts_[row]);
    if (!is_export) audit_.Add(line, weight.grams, verdict);
    if (!is_export && sheet_.table().HasLineBreak(row) && line_with_break_ == 0)
      line_with_break_ = line;

    Outcome outcome = status.empty() ? Outcome::kFinished : OutcomeCalled(status);
    // Each tool's word for a finished job is known.
    if (outcome == Outcome::kUnknown && is_export) outcome = Outcome::kUnfinished;
    const bool is_unfinished = outcome == Outcome::kUnfinished;
    if (verdict.is_total) {
      totals_.Add(line, cell);
    } else if (Folded(type) == "maintenance") {
      maintenance_.Add(line, type);
    } else if (!filter_.Keeps(sheet_.table(), row)) {
      ++filtered_;
    } else if (!(weight.grams > 0)) {
      unusable_.Add(line, cell);
    } else if (is_unfinished && !weight.source->is_real_use && options_.status != "all") {
      unfinished_.Add(line, status);
    } else if (!(counts_[row] >= 0)) {
      return BadInput("line ", line, ": ", Quoted(Cell(row, columns_.count)),
                      " is not a count or a probability: mend it, or pass --count-column none");
    } else {
      if (is_unfinished && weight.source->is_real_use) partial_.Add(line, status);
      if (outcome == Outcome::kUnknown && options_.status != "all") unknown_.Add(line, status);
      // No total has an outcome.
      if (status.empty() || outcome == Outcome::kUnknown) audit_.AddKept(line, cell, verdict);
      sources_.insert(weight.source);
      dates_.push_back(Cell(row, columns_.time));
      const absl::string_view group = Cell(row, each_);
      history_.records.push_back(
          {.grams = weight.grams,
           .count = counts_[row],
           .estimate = is_unfinished ? std::nullopt : weight.estimate,
           .name = std::string(Cell(row, columns_.name)),
           .group = spellings_.try_emplace(Folded(group), group).first->second,
           .line = line});
    }
    return absl::OkStatus();
  }

  void Report() {
    std::vector<size_t> used;
    for (const AmountColumn* source : sources_) used.push_back(source->index);
    if (used.empty()) used.push_back(columns_.amounts[0].index);
    history_.source = absl::StrCat(
        columns_.count ? "" : " of one job each",
        columns_.tool.empty() ? "" : " from an export of " + columns_.tool,
        ", with weights from column", used.size() > 1 ? "s " : " ", sheet_.Names(used),
        columns_.count ? " and counts from column " + sheet_.Name(*columns_.count) : "", ".");
    history_.rows_without_weight = unusable_.count();

    std::vector<std::string>& notes = history_.notes;
    if (filtered_ > 0)
      notes.push_back(absl::StrCat("Left out ", RowCount(filtered_), " by --where."));
    unusable_.Report("Left out", "without a usable weight", notes);
    totals_.Report("Left out", "of totals", notes);
    maintenance_.Report("Left out", "of maintenance", notes);
    unfinished_.Report("Left out", "of jobs that did not finish (--status all keeps them)", notes);
    partial_.Report("Counted", "of jobs that did not finish by what they used", notes);
    unknown_.Report("Check", "read as finished jobs, but with a status that is not understood",
                    notes);
    notes.insert(notes.end(), columns_.notes.begin(), columns_.notes.end());
    if (line_with_break_ != 0) {
      notes.push_back(absl::StrCat("A quoted cell runs over several lines, up to line ",
                                   line_with_break_, ". If that is a stray quote, it hides jobs."));
    }
    audit_.Report(notes);
  }

  void Sort() {
    const std::string pattern = absl::StrCat(columns_.date_pattern, sheet_.Title(*columns_.time));
    std::vector<JobRecord>& records = history_.records;
    if (std::optional<std::string> doubt = SortByDate(dates_, pattern, records)) {
      history_.notes.push_back(*doubt);
    } else if (!std::ranges::is_sorted(records, {}, &JobRecord::line)) {
      history_.notes.push_back(
          absl::StrCat("Put the jobs oldest first, by column ", sheet_.Name(*columns_.time), "."));
    }
  }

  const Sheet& sheet_;
  const Columns& columns_;
  const OrdersOptions& options_;
  RowFilter filter_;
  std::optional<size_t> each_;
  // An entry for every row of the table.
  std::vector<RowWeight> weights_;
  std::vector<double> counts_;

  History history_;
  // The cell with each record's date.
  std::vector<absl::string_view> dates_;
  std::set<const AmountColumn*> sources_;
  // The first spelling of each group.
  std::map<std::string, std::string> spellings_;
  SumsAudit audit_;
  int64_t filtered_ = 0;
  size_t line_with_break_ = 0;
  NotedRows totals_;
  NotedRows maintenance_;
  NotedRows unusable_;
  NotedRows unfinished_;
  NotedRows partial_;
  NotedRows unknown_;
};

}  // namespace

absl::StatusOr<History> ReadRecords(const Sheet& sheet, const Columns& columns,
                                    const OrdersOptions& options) {
  return RecordReader(sheet, columns, options).Read();
}

}  // namespace reelgym::client
