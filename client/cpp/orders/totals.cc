#include "orders/totals.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace reelgym::client {
namespace {

constexpr size_t kRememberedCells = 4096;

}  // namespace

bool TotalsFinder::Tally::SumsTo(double grams) const {
  return jobs > 0 && std::abs(grams - sum) <= 0.5 + 1e-3 * sum;
}

TotalsFinder::TotalsFinder(const Sheet& sheet, const std::vector<double>& grams, int capacity)
    : sheet_(sheet), grams_(grams), capacity_(capacity) {
  for (size_t row = 0; row < grams.size(); ++row) last_row_ = grams[row] > 0 ? row : last_row_;
  footer_row_ = last_row_ + 1;
  while (footer_row_ > sheet.first_row() && Label(footer_row_ - 1, true) == Says::kWholly)
    --footer_row_;
}

TotalsFinder::Verdict TotalsFinder::Judge(size_t row) {
  NoteBlankLine(row);
  const double grams = grams_[row];
  bool is_sum = false;
  bool is_sum_of_several = false;
  for (const Tally& tally : {all_, since_total_, all_sure_, since_doubt_}) {
    is_sum |= tally.SumsTo(grams);
    is_sum_of_several |= tally.SumsTo(grams) && tally.jobs > 1;
  }
  const bool is_mean = since_total_.jobs == 0 && all_.jobs > 1 &&
                       std::abs(grams - all_.sum / static_cast<double>(all_.jobs)) <= 0.5;
  const size_t words = CountWords(row);
  const bool is_bare = words < words_of_last_job_;
  // A job may be called "total", but its row is then as full as the others, and is not their sum.
  const bool stands_out = is_sum || is_mean || (is_bare && words < fewest_words_of_a_job_);
  const bool may_be_labelled = stands_out || is_bare || words == 1 || row == last_row_;
  const Says label = may_be_labelled ? Label(row, has_break_ || row >= footer_row_) : Says::kNo;
  const bool is_no_job = (is_bare && (words == 0 || row == last_row_)) || grams > capacity_;
  if (label == Says::kWholly || (label == Says::kPartly && stands_out) ||
      (is_sum_of_several && is_no_job)) {
    since_total_ = since_doubt_ = {};
    has_break_ = true;
    return {.is_total = true};
  }
  if (!(grams > 0)) return {};
  all_.Add(grams);
  since_total_.Add(grams);
  if (is_sum_of_several) {
    since_doubt_ = {};
  } else {
    all_sure_.Add(grams);
    since_doubt_.Add(grams);
  }
  RememberJob(row, words);
  return {.is_doubtful = is_sum_of_several, .follows_break = std::exchange(has_break_, false)};
}

void TotalsFinder::RememberJob(size_t row, size_t words) {
  words_of_last_job_ = words;
  fewest_words_of_a_job_ = std::min(fewest_words_of_a_job_, words);
  if (cells_of_jobs_.size() >= kRememberedCells) return;
  for (size_t column = 0; column < sheet_.table().Width(row); ++column)
    cells_of_jobs_.emplace(column, sheet_.table().Cell(row, column));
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

size_t TotalsFinder::CountWords(size_t row) const {
  size_t words = 0;
  for (size_t column = 0; column < sheet_.table().Width(row); ++column) {
    const bool is_word = sheet_.table().Cell(row, column).find_first_not_of("0123456789.,-") !=
                         absl::string_view::npos;
    words += is_word && column != sheet_.weight_column() ? 1 : 0;
  }
  return words;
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
