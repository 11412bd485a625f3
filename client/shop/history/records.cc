#include "client/shop/history/records.h"

#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_join.h"
#include "client/shop/history/containers.h"
#include "client/shop/history/dates.h"
#include "client/shop/history/layout.h"
#include "client/shop/history/noted_rows.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/totals.h"
#include "client/shop/history/words.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// For a row without a weight: InvalidArgument if it changes how the rows below must be read.
absl::Status CheckIsData(const Sheet& sheet, const AmountColumn& column, size_t row,
                         const OrdersOptions& options) {
  const absl::string_view cell = sheet.Cell(row, column.index);
  if (cell.empty() || IsSpoiltNumber(cell) || row + 1 == sheet.rows()) return absl::OkStatus();
  if (cell.size() <= 8 && !absl::ascii_isdigit(cell[0]) &&
      (NamedUnit(cell) || kNamesForeignUnit(cell))) {
    if (!options.unit.empty() || NamedUnit(cell) == column.unit.value_or(kGram))
      return absl::OkStatus();
    return BadInput("line ", sheet.Line(row), " gives the unit ", Quoted(cell),
                    ": pass --unit, or convert to g or kg");
  }
  const RowShape shape = ShapeOf(sheet, row);
  // A remark such as "no weight" or "under 15 g" stands in a row that has a date or a number.
  if (sheet.has_header() && shape.with_digits == 0 && shape.names_weight) {
    return BadInput("line ", sheet.Line(row),
                    " looks like a second, different header: keep one table to a file");
  }
  return absl::OkStatus();
}

// Takes the rows in the file's order, and either keeps each as a job or notes why not.
class RecordReader {
 public:
  RecordReader(const Sheet& sheet, const Columns& columns, const OrdersOptions& options)
      : sheet_(sheet), columns_(columns), options_(options), farm_(sheet, columns) {}

  absl::StatusOr<History> Read() && {
    for (const std::string& condition : options_.where) RETURN_IF_ERROR(AddCondition(condition));
    for (const std::string& name : options_.each) {
      ASSIGN_OR_RETURN(each_.emplace_back(), sheet_.Find("--each", name));
    }
    history_.notes = sheet_.notes;
    ASSIGN_OR_RETURN(weights_, WeighRows(sheet_, columns_, options_, history_.notes));
    counts_.assign(weights_.size(), 1);
    if (columns_.count) {
      ASSIGN_OR_RETURN(counts_, ReadCounts(sheet_, *columns_.count, options_));
    }
    TotalsFinder totals(sheet_, columns_.amounts[0].index, weights_, options_.capacity);
    for (size_t row = sheet_.first_row(); row < weights_.size(); ++row) {
      if (sheet_.IsOutOfLine(row)) {
        out_of_line_.Add(sheet_.Line(row), sheet_.Cell(row, 0));
      } else if (!sheet_.IsRepeatedHeader(row)) {
        RETURN_IF_ERROR(Take(row, totals));
      }
    }
    Report();
    SeparateMaterials();
    if (history_.records.empty() || out_of_line_.count() > std::ssize(history_.records) + filtered_)
      return BadInput(history_.records.empty() ? "no row has a usable weight. " : "",
                      absl::StrJoin(history_.notes, " "));
    Sort();
    return std::move(history_);
  }

 private:
  absl::string_view Cell(size_t row, std::optional<size_t> column) const {
    return column ? sheet_.Cell(row, *column) : "";
  }

  // The row's cells in the columns of --each, and in `also`.
  std::string GroupOf(size_t row, std::optional<size_t> also = {}) {
    std::vector<size_t> columns = each_;
    if (also) columns.push_back(*also);
    const std::string group = absl::StrJoin(columns, " ", [&](std::string* out, size_t column) {
      const absl::string_view value = Cell(row, column);
      absl::StrAppend(out, value.empty() && columns.size() > 1 ? "(blank)" : value);
    });
    return spellings_.try_emplace(Folded(group), group).first->second;
  }

  // A value that no row has is a typing error, or a name in another code page.
  absl::Status AddCondition(const std::string& condition) {
    const size_t equals = condition.find('=');
    if (equals == std::string::npos)
      return BadInput("--where takes COLUMN=VALUE, not ", Quoted(condition));
    ASSIGN_OR_RETURN(const size_t column, sheet_.Find("--where", condition.substr(0, equals)));
    const std::string& value = *wanted_[column].insert(Folded(condition.substr(equals + 1))).first;
    std::set<std::string> others;
    for (size_t row = sheet_.first_row(); row < sheet_.rows(); ++row) {
      if (Folded(Cell(row, column)) == value) return absl::OkStatus();
      if (others.size() < 12) others.insert(Quoted(Cell(row, column)));
    }
    return BadInput("--where: no row has ", Quoted(condition.substr(equals + 1)), " in column ",
                    sheet_.Name(column), ", which holds ", absl::StrJoin(others, ", "));
  }

  absl::Status Take(size_t row, TotalsFinder& totals) {
    const RowWeight& weight = weights_[row];
    const size_t line = sheet_.Line(row);
    const absl::string_view cell = Cell(row, weight.source->index);
    const absl::string_view status = Cell(row, columns_.status);
    const absl::string_view type = Cell(row, columns_.entry_type);
    const bool is_export = !columns_.tool.empty();
    if (columns_.discarded != nullptr && Folded(status) == columns_.discarded)
      return absl::OkStatus();
    if (std::isnan(weight.grams))
      RETURN_IF_ERROR(CheckIsData(sheet_, *weight.source, row, options_));
    // A tool gives every entry a status, and writes no totals, though its user may add some.
    const TotalsFinder::Verdict verdict =
        is_export
            ? TotalsFinder::Verdict{.is_total = columns_.status && status.empty() &&
                                                !ParseDate(Cell(row, columns_.time)).IsValid()}
            : totals.Judge(row, counts_[row]);
    if (!is_export) audit_.Add(line, weight.grams, verdict);
    if (!is_export && sheet_.HasLineBreak(row) && line_with_break_ == 0) line_with_break_ = line;

    Outcome outcome = status.empty() ? Outcome::kFinished : OutcomeCalled(status);
    // Each tool's word for a finished job is known.
    if (outcome == Outcome::kUnknown && is_export) outcome = Outcome::kUnfinished;
    if (!columns_.finished.empty())
      outcome = status == columns_.finished ? Outcome::kFinished : Outcome::kUnfinished;
    const auto is_wanted = [&](const auto& values) {
      return values.second.contains(Folded(Cell(row, values.first)));
    };
    const bool is_unfinished = outcome == Outcome::kUnfinished;
    if (verdict.is_total) {
      totals_.Add(line, cell);
    } else if (Folded(type) == "maintenance") {
      maintenance_.Add(line, type);
    } else if (!std::ranges::all_of(wanted_, is_wanted)) {
      ++filtered_;
    } else if (!(weight.grams > 0)) {
      unusable_.Add(line, cell);
    } else if (is_unfinished && !weight.source->is_real_use && options_.status != "all") {
      unfinished_.Add(line, status);
    } else if (!(counts_[row] >= 0)) {
      uncounted_.Add(line, Cell(row, columns_.count));
    } else {
      if (is_unfinished && weight.source->is_real_use) partial_.Add(line, status);
      if (outcome == Outcome::kUnknown && options_.status != "all") unknown_.Add(line, status);
      // No total has an outcome.
      if (status.empty() || outcome == Outcome::kUnknown) audit_.AddKept(line, cell, verdict);
      sources_.insert(weight.source);
      rows_.push_back(row);
      history_.records.push_back({.grams = weight.grams,
                                  .count = counts_[row],
                                  .estimate = is_unfinished ? std::nullopt : weight.estimate,
                                  .name = std::string(Cell(row, columns_.name)),
                                  .group = GroupOf(row),
                                  .line = line,
                                  .duration = farm_.DurationOf(row),
                                  .reel_size = farm_.ReelSizeOf(row)});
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

    std::vector<std::string>& notes = history_.notes;
    if (filtered_ > 0)
      notes.push_back(absl::StrCat("Left out ", RowCount(filtered_), " by --where."));
    unusable_.Report("Left out", "without a usable weight", notes);
    out_of_line_.Report("Left out", "with a stray quote or more cells than the header", notes);
    uncounted_.Report("Left out", "without a count (--count-column none keeps them)", notes);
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

  // Two materials of one colour cannot share a reel. A group that has several is split.
  void SeparateMaterials() {
    if (each_.empty() && wanted_.empty()) return;
    std::vector<size_t> columns = sheet_.ColumnsWith(
        [](auto cell) { return !cell.empty() && !IsPlaceholder(cell) && !ParseAmount(cell); });
    std::erase_if(columns, [&](size_t one) { return !kNamesMaterial(sheet_.Title(one)); });
    if (columns.empty()) return;
    // Beside a material, "Filament" is a product's name.
    const size_t column = std::ranges::min(
        columns, {}, [&](size_t one) { return Folded(sheet_.Title(one)) == "filament"; });
    if (wanted_.contains(column) && each_.empty()) return;
    std::map<std::string, std::set<std::string>> materials;
    for (size_t i = 0; i < rows_.size(); ++i) {
      const absl::string_view cell = Cell(rows_[i], column);
      if (!cell.empty() && !IsPlaceholder(cell))
        materials[history_.records[i].group].insert(Folded(cell));
    }
    std::erase_if(materials, [](const auto& group) { return group.second.size() == 1; });
    if (materials.empty()) return;
    if (each_.empty()) {
      history_.notes.push_back(absl::StrCat("Check column ", sheet_.Name(column),
                                            ": these jobs are of several materials, and are taken "
                                            "to share their reels. Another --where picks one."));
      return;
    }
    history_.notes.push_back(absl::StrCat(
        "Split ",
        absl::StrJoin(materials, ", ",
                      [](std::string* out, const auto& group) { *out += Quoted(group.first); }),
        " by column ", sheet_.Name(column), ", since materials cannot share a reel."));
    for (size_t i = 0; i < rows_.size(); ++i) {
      std::string& group = history_.records[i].group;
      if (materials.contains(group)) group = GroupOf(rows_[i], column);
    }
  }

  void Sort() {
    std::vector<JobRecord>& records = history_.records;
    const std::string title(columns_.time ? sheet_.Title(*columns_.time) : "");
    std::vector<absl::string_view> dates;
    for (size_t row : rows_) dates.push_back(Cell(row, columns_.time));
    if (columns_.time &&
        SortByDate(dates, columns_.date_pattern + title, records, history_.notes)) {
      history_.order = History::Order::kByTime;
    } else if (columns_.is_newest_first) {
      std::ranges::sort(records, std::greater(), &JobRecord::line);
      history_.order = History::Order::kByTime;
      history_.notes.emplace_back("Put the jobs oldest first: this export begins with the newest.");
      return;
    } else if (std::ranges::any_of(dates, [](auto cell) { return !cell.empty(); })) {
      history_.order = History::Order::kUnknown;
    }
    if (!std::ranges::is_sorted(records, {}, &JobRecord::line)) {
      history_.notes.push_back(
          absl::StrCat("Put the jobs oldest first, by column ", sheet_.Name(*columns_.time), "."));
    }
  }

  const Sheet& sheet_;
  const Columns& columns_;
  const OrdersOptions& options_;
  const FarmColumns farm_;
  // For --where: the values that each column may have.
  std::map<size_t, std::set<std::string>> wanted_;
  std::vector<size_t> each_;
  // An entry for every row of the table.
  std::vector<RowWeight> weights_;
  std::vector<double> counts_;

  History history_;
  // The table's row for each record, until they are sorted.
  std::vector<size_t> rows_;
  std::set<const AmountColumn*> sources_;
  // The first spelling of each group.
  std::map<std::string, std::string> spellings_;
  SumsAudit audit_;
  int64_t filtered_ = 0;
  size_t line_with_break_ = 0;
  NotedRows out_of_line_;
  NotedRows uncounted_;
  NotedRows totals_;
  NotedRows maintenance_;
  NotedRows unusable_;
  NotedRows unfinished_;
  NotedRows partial_;
  NotedRows unknown_;
};

}  // namespace

absl::StatusOr<History> ReadHistory(const std::string& bytes, OrdersOptions options) {
  if (bytes.size() > kMaxHistoryBytes) return BadInput("the file is too large");
  ASSIGN_OR_RETURN(Table table, ReadTable(bytes, options));
  ASSIGN_OR_RETURN(const Sheet sheet, Sheet::Create(std::move(table), options));
  ASSIGN_OR_RETURN(const Columns columns, FindColumns(sheet, options));
  if (options.capacity == 0) options.capacity = FarmColumns(sheet, columns).LargestReel();
  if (options.capacity == 0)
    return BadInput("no column gives the reels' size: pass --capacity or --new-reels");
  return RecordReader(sheet, columns, options).Read();
}

}  // namespace reelgym::client
