#include "client/shop/history/totals.h"

#include <algorithm>
#include <cmath>

namespace reelgym::client {
namespace {

constexpr size_t kRememberedCells = 4096;

// Allows for a spreadsheet's rounding.
bool IsNearSum(double grams, double sum) { return std::abs(grams - sum) <= 0.5 + 1e-3 * sum; }

}  // namespace

bool TotalsFinder::Tally::SumsTo(double grams) const {
  return jobs > 0 && (IsNearSum(grams, sum) || IsNearSum(grams, sum_of_copies));
}

bool TotalsFinder::Tally::HasMean(double grams) const {
  return jobs > 1 && std::abs(grams - sum / static_cast<double>(jobs)) <= 0.5;
}

TotalsFinder::TotalsFinder(const Sheet& sheet, size_t weight_column,
                           const std::vector<RowWeight>& weights, int capacity)
    : sheet_(sheet), weight_column_(weight_column), weights_(weights), capacity_(capacity) {
  for (size_t row = 0; row < weights.size(); ++row)
    last_row_ = weights[row].grams > 0 ? row : last_row_;
  footer_row_ = last_row_ + 1;
  while (footer_row_ > sheet.first_row() && Label(footer_row_ - 1, true) == WordMatch::kWhole)
    --footer_row_;
}

TotalsFinder::Verdict TotalsFinder::Judge(size_t row, double copies) {
  NoteBlankLine(row);
  const double grams = weights_[row].grams;
  bool is_sum = false;
  bool is_sum_of_several = false;
  for (const Tally& tally : {all_, since_total_, all_sure_, since_doubt_}) {
    is_sum |= tally.SumsTo(grams);
    is_sum_of_several |= tally.SumsTo(grams) && tally.jobs > 1;
  }
  const bool is_mean = since_total_.jobs == 0 ? all_.HasMean(grams) || closed_.HasMean(grams)
                                              : since_total_.HasMean(grams);
  const bool numbers_say_so = is_sum || is_mean || grams > capacity_;
  const auto [cells, words] = Fill(row);
  const bool is_bare = words < barest_job_.words;
  // A job may lack one optional cell.
  const bool is_very_bare = cells + 2 <= barest_job_.cells;
  const bool in_footer = has_break_ || row >= footer_row_;
  // A job may be called "total", but its row is then as full as the others, and is not their sum.
  const bool stands_out =
      numbers_say_so || is_bare || is_very_bare || cells == 1 || row >= footer_row_;
  const WordMatch label =
      stands_out || words == 1 || row == last_row_ ? Label(row, in_footer) : WordMatch::kNone;
  const bool is_no_job = (is_bare && (words == 0 || row == last_row_)) || grams > capacity_;
  if ((label == WordMatch::kWhole && stands_out) ||
      (label == WordMatch::kPart && (numbers_say_so || is_very_bare)) ||
      (is_sum_of_several && is_no_job)) {
    if (since_total_.jobs > 0) closed_ = since_total_;
    since_total_ = since_doubt_ = {};
    has_break_ = true;
    return {.is_total = true, .is_sum = is_sum};
  }
  if (!(grams > 0)) return {};
  all_.Add(grams, copies);
  since_total_.Add(grams, copies);
  if (is_sum_of_several) {
    since_doubt_ = {};
  } else {
    all_sure_.Add(grams, copies);
    since_doubt_.Add(grams, copies);
  }
  RememberJob(row, {cells, words});
  return {.is_sum = is_sum_of_several,
          .has_label = label != WordMatch::kNone,
          .follows_break = std::exchange(has_break_, false)};
}

void TotalsFinder::RememberJob(size_t row, Filling filling) {
  if (all_.jobs == 1) barest_job_ = filling;
  barest_job_ = {std::min(barest_job_.cells, filling.cells),
                 std::min(barest_job_.words, filling.words)};
  if (cells_of_jobs_.size() >= kRememberedCells) return;
  for (size_t column = 0; column < sheet_.Width(row); ++column)
    cells_of_jobs_.emplace(column, sheet_.Cell(row, column));
}

void TotalsFinder::NoteBlankLine(size_t row) {
  if (row > 0 && sheet_.Line(row) > sheet_.Line(row - 1) + 1 && !sheet_.HasLineBreak(row)) {
    // Some files have a blank line after every row.
    has_break_ |= unbroken_rows_ > 1;
    unbroken_rows_ = 0;
  }
  ++unbroken_rows_;
}

TotalsFinder::Filling TotalsFinder::Fill(size_t row) const {
  Filling filling;
  for (size_t column = 0; column < sheet_.Width(row); ++column) {
    const absl::string_view cell = sheet_.Cell(row, column);
    if (cell.empty() || column == weight_column_) continue;
    ++filling.cells;
    filling.words += cell.find_first_not_of("0123456789.,-") != absl::string_view::npos ? 1 : 0;
  }
  return filling;
}

WordMatch TotalsFinder::Label(size_t row, bool in_footer) const {
  WordMatch label = WordMatch::kNone;
  for (size_t column = 0; column < sheet_.Width(row); ++column) {
    const absl::string_view cell = sheet_.Cell(row, column);
    if (cells_of_jobs_.contains({column, cell}) || IsFileName(cell)) continue;
    label =
        std::max(label, in_footer && kNamesExtreme(cell) ? WordMatch::kWhole : NamesTotal(cell));
  }
  return label;
}

void SumsAudit::Add(size_t line, double grams, const TotalsFinder::Verdict& verdict) {
  if (verdict.is_total || verdict.follows_break) footer_.emplace();
  if (!(grams > 0)) return;
  if (verdict.is_total && grams > heaviest_)
    odd_total_ = verdict.is_sum ? std::nullopt : std::optional(line);
  heaviest_ = std::max(heaviest_, grams);
  if (verdict.is_total) return;

  if (++jobs_ == 1) all_.line = line;
  all_.grams += grams;
  if (verdict.follows_break) since_break_ = {.line = line};
  since_break_.grams += grams;
  if (IsNearSum(group_heading_, group_sum_)) {
    ++groups_;
    group_heading_ = grams;
    group_sum_ = 0;
  } else {
    group_sum_ += grams;
  }
}

void SumsAudit::AddKept(size_t line, absl::string_view cell, const TotalsFinder::Verdict& verdict) {
  if (verdict.is_sum) sums_.Add(line, cell);
  if (verdict.has_label) labelled_.Add(line, cell);
  if (footer_) footer_->Add(line, cell);
}

void SumsAudit::Report(std::vector<std::string>& notes) const {
  sums_.Report("Check", "read as jobs, but equal to the sum of the jobs above", notes);
  labelled_.Report("Check", "read as jobs, but with a word for a total", notes);
  if (std::optional<std::string> doubt = Doubt()) notes.push_back(*doubt);
  if (footer_ && footer_->count() <= NotedRows::kShown)
    footer_->Report("Check", "read as jobs, but below the last total or blank line", notes);
}

std::optional<std::string> SumsAudit::Doubt() const {
  const auto check = [](size_t line, const char* why) {
    return absl::StrCat("Check line ", line, why);
  };
  if (odd_total_)
    return check(*odd_total_, ": this total is not the sum of the jobs, so some may be sums too.");
  if (jobs_ > 2 * groups_ && IsNearSum(group_heading_, group_sum_))
    return check(all_.line, " on: some rows read as jobs equal the sum of those below them.");
  if (jobs_ > 2 && IsNearSum(2 * since_break_.grams, all_.grams))
    return check(since_break_.line, " on: these are read as jobs, but add up to the jobs above.");
  return std::nullopt;
}

}  // namespace reelgym::client
