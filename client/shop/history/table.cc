#include "client/shop/history/table.h"

#include <algorithm>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

constexpr size_t kMaxRows = 10'000'000;
constexpr size_t kMaxTableBytes = 1 << 30;

// Removes a row's cells from `text`, up to its line break. False if a quoted cell does not end as
// RFC 4180 has it. With `mends`, it ends at the first quote that has nothing more behind it.
bool TakeRow(absl::string_view& text, char delimiter, bool mends,
             absl::FunctionRef<void(absl::string_view)> add) {
  const std::string ends = {delimiter, '\r', '\n'};
  const auto skip_spaces = [&](size_t at) {
    return std::min(text.find_first_not_of(' ', at), text.size());
  };
  bool can_close = true;
  do {
    text.remove_prefix(skip_spaces(0));
    size_t quote = can_close && absl::StartsWith(text, "\"") ? 0 : text.npos;
    while (quote != text.npos) {
      quote = text.find('"', quote + 1);
      const size_t next = skip_spaces(quote + 1);
      if (quote != text.npos && (next == text.size() || absl::StrContains(ends, text[next]))) break;
      if (!mends && (quote == text.npos || text[++quote] != '"')) return false;
      can_close = quote != text.npos;
    }
    const size_t end = std::min(text.find_first_of(ends, quote + 1), text.size());
    add(quote == text.npos ? std::string(text.substr(0, end))
                           : absl::StrReplaceAll(text.substr(1, quote - 1), {{"\"\"", "\""}}));
    text.remove_prefix(end);
  } while (absl::ConsumePrefix(&text, {&delimiter, 1}));
  return true;
}

}  // namespace

absl::StatusOr<Table> Table::Parse(absl::string_view text, char delimiter, size_t max_rows) {
  Table table;
  const auto add = [&table](absl::string_view cell) { table.AddCell(cell); };
  for (uint32_t line = 1; !text.empty() && table.rows() < max_rows; ++line) {
    absl::string_view rest = text;
    const bool is_whole = TakeRow(rest, delimiter, /*mends=*/false, [](auto) {});
    absl::string_view row =
        text.substr(0, is_whole ? text.size() - rest.size() : text.find_first_of("\r\n"));
    text.remove_prefix(row.size());
    if (!absl::ConsumePrefix(&text, "\r\n")) text.remove_prefix(text.empty() ? 0 : 1);
    line += std::max(std::ranges::count(row, '\n'), std::ranges::count(row, '\r'));
    TakeRow(row, delimiter, /*mends=*/!is_whole, add);
    // A row that was mended is trusted only if it has come out like the one before.
    const bool is_trusted =
        is_whole || table.rows() == 0 || table.rows_.back().written == table.open_cells_;
    table.EndRow(line, is_trusted ? table.open_cells_ : kBroken);
    RETURN_IF_ERROR(table.CheckSize());
  }
  return table;
}

char Table::FindDelimiter(absl::string_view text) {
  constexpr size_t kSampleRows = 200;
  char best = kNoDelimiter;
  double best_share = 0.3;
  // The comma is last, and must do clearly better, because it is also found in numbers and names.
  for (char delimiter : {'\t', ';', '|', ','}) {
    const Table sample = Parse(text.substr(0, 1 << 20), delimiter, kSampleRows).value();
    const auto is_split = [](const Row& row) { return row.written > 1 && row.written != kBroken; };
    const double share = static_cast<double>(std::ranges::count_if(sample.rows_, is_split)) /
                         std::max(1.0, static_cast<double>(sample.rows()));
    if (share <= best_share) continue;
    best = delimiter;
    best_share = share + 0.3;
  }
  return best;
}

void Table::AddCell(absl::string_view cell) {
  cell = Trimmed(cell);
  text_.append(cell.begin(), cell.end());
  starts_.push_back(text_.size());
  ++open_cells_;
  if (!cell.empty()) open_width_ = open_cells_;
}

void Table::AddNumber(double number) {
  std::string text = absl::StrFormat("%.15g", number);
  // Only three decimals could pass for a group of thousands.
  if (text.size() > 4 && text[text.size() - 4] == '.') text += '0';
  AddCell(text);
}

void Table::EndRow(uint32_t line, uint32_t written) {
  starts_.resize(starts_.size() - (open_cells_ - open_width_));
  if (open_width_ > 0)
    rows_.push_back(
        {static_cast<uint32_t>(starts_.size() - 1 - open_width_), open_width_, line, written});
  open_cells_ = open_width_ = 0;
}

absl::Status Table::CheckSize() const {
  if (rows() <= kMaxRows && text_.size() + sizeof(uint32_t) * starts_.size() <= kMaxTableBytes)
    return absl::OkStatus();
  return BadInput("the table is larger than the limit of ", kMaxRows, " rows or ",
                  kMaxTableBytes >> 20, " MiB");
}

absl::string_view Table::Cell(size_t row, size_t column) const {
  if (column >= Width(row)) return {};
  const size_t cell = rows_[row].first_cell + column;
  return absl::string_view(text_).substr(starts_[cell], starts_[cell + 1] - starts_[cell]);
}

bool Table::HasLineBreak(size_t row) const {
  const size_t first = starts_[rows_[row].first_cell];
  const size_t end = starts_[rows_[row].first_cell + rows_[row].cells];
  return absl::string_view(text_).substr(first, end - first).find('\n') != absl::string_view::npos;
}

Table Table::Transposed() && {
  const Row only = rows_.front();
  rows_.clear();
  for (uint32_t cell = 0; cell < only.cells; ++cell)
    rows_.push_back({only.first_cell + cell, 1, only.line, 0});
  return std::move(*this);
}

}  // namespace reelgym::client
