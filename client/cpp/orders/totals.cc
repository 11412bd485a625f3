#include "orders/totals.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"

namespace reelgym::client {
namespace {

constexpr size_t kRememberedCells = 4096;

bool IsNear(double grams, double sum) { return std::abs(grams - sum) <= 0.5 + 1e-3 * sum; }

}  // namespace

bool TotalsFinder::Tally::SumsTo(double grams) const {
  return jobs > 0 && (IsNear(grams, sum) || IsNear(grams, sum_of_copies));
}

bool TotalsFinder::Tally::HasMean(double grams) const {
  return jobs > 1 && std::abs(grams - sum / static_cast<double>(jobs)) <= 0.5;
}

void TotalsFinder::Outline::Add(double grams) {
  if (IsNear(sum, heading)) {
    heading = grams;
    sum = 0;
    ++headings;
  } else {
    sum += grams;
    ++members;
  }
}

bool TotalsFinder::Outline::Holds() const { return members > headings && IsNear(sum, heading); }

TotalsFinder::TotalsFinder(const Sheet& sheet, const std::vector<double>& grams, int capacity)
    : sheet_(sheet), grams_(grams), capacity_(capacity) {
  for (size_t row = 0; row < grams.size(); ++row) last_row_ = grams[row] > 0 ? row : last_row_;
  footer_row_ = last_row_ + 1;
  while (footer_row_ > sheet.first_row() && Label(footer_row_ - 1, true) == Says::kWholly)
    --footer_row_;
}

TotalsFinder::Verdict TotalsFinder::Judge(size_t row, double copies) {
  NoteBlankLine(row);
  const double grams = grams_[row];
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
  const Says label =
      stands_out || words == 1 || row == last_row_ ? Label(row, in_footer) : Says::kNo;
  const bool is_no_job = (is_bare && (words == 0 || row == last_row_)) || grams > capacity_;
  if ((label == Says::kWholly && stands_out) ||
      (label == Says::kPartly && (numbers_say_so || is_very_bare)) ||
      (is_sum_of_several && is_no_job)) {
    CloseBlock(row, is_sum);
    return {.is_total = true};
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
          .has_label = label != Says::kNo,
          .follows_break = std::exchange(has_break_, false)};
}

void TotalsFinder::CloseBlock(size_t row, bool is_sum) {
  if (grams_[row] > heaviest_) {
    heaviest_ = grams_[row];
    odd_total_ = is_sum ? std::nullopt : std::optional(row);
  }
  if (since_total_.jobs > 0) closed_ = since_total_;
  since_total_ = since_doubt_ = {};
  has_break_ = true;
}

void TotalsFinder::RememberJob(size_t row, Filling filling) {
  outline_.Add(grams_[row]);
  since_break_ = (has_break_ ? 0 : since_break_) + grams_[row];
  if (has_break_) break_row_ = row;
  heaviest_ = std::max(heaviest_, grams_[row]);
  if (all_.jobs == 1) barest_job_ = filling;
  barest_job_ = {std::min(barest_job_.cells, filling.cells),
                 std::min(barest_job_.words, filling.words)};
  if (cells_of_jobs_.size() >= kRememberedCells) return;
  for (size_t column = 0; column < sheet_.table().Width(row); ++column)
    cells_of_jobs_.emplace(column, sheet_.table().Cell(row, column));
}

std::optional<std::string> TotalsFinder::Doubt() const {
  const auto line = [this](size_t row) {
    return absl::StrCat("Check line ", sheet_.table().Line(row));
  };
  if (odd_total_)
    return line(*odd_total_) +
           ": this total is not the sum of the rows read as jobs, so some of those may be sums "
           "too.";
  if (outline_.Holds())
    return line(sheet_.first_row()) +
           " on: some rows read as jobs equal the sum of those below them.";
  if (all_.jobs > 2 && IsNear(2 * since_break_, all_.sum))
    return line(break_row_) + " on: these rows are read as jobs, but add up to the jobs above.";
  return std::nullopt;
}

void TotalsFinder::NoteBlankLine(size_t row) {
  const Table& table = sheet_.table();
  if (row > 0 && table.Line(row) > table.Line(row - 1) + 1 && !table.HasLineBreak(row)) {
    // Some files have a blank line after every row.
    has_break_ |= unbroken_rows_ > 1;
    unbroken_rows_ = 0;
  }
  ++unbroken_rows_;
}

TotalsFinder::Filling TotalsFinder::Fill(size_t row) const {
  Filling filling;
  for (size_t column = 0; column < sheet_.table().Width(row); ++column) {
    const absl::string_view cell = sheet_.table().Cell(row, column);
    if (cell.empty() || column == sheet_.weight_column()) continue;
    ++filling.cells;
    filling.words += cell.find_first_not_of("0123456789.,-") != absl::string_view::npos ? 1 : 0;
  }
  return filling;
}

Says TotalsFinder::Label(size_t row, bool in_footer) const {
  Says label = Says::kNo;
  for (size_t column = 0; column < sheet_.table().Width(row); ++column) {
    const absl::string_view cell = sheet_.table().Cell(row, column);
    if (cells_of_jobs_.contains({column, cell})) continue;
    label = std::max(label, in_footer && NamesExtreme(cell) ? Says::kWholly : NamesTotal(cell));
  }
  return label;
}

}  // namespace reelgym::client
