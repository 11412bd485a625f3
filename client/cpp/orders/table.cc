#include "orders/table.h"

#include <csv.h>

#include <algorithm>
#include <clocale>
#include <cwctype>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

constexpr size_t kMaxRows = 10'000'000;
constexpr size_t kMaxTableBytes = 1 << 30;

}  // namespace

// Feeds libcsv a line at a time, so that rows know their lines.
class Table::Builder {
 public:
  explicit Builder(char delimiter) {
    csv_init(&parser_, 0);
    csv_set_delim(&parser_, delimiter);
    csv_set_space_func(&parser_, [](unsigned char c) { return c == ' ' ? 1 : 0; });
  }
  Builder(const Builder&) = delete;
  Builder& operator=(const Builder&) = delete;
  ~Builder() { csv_free(&parser_); }

  // False if a quote is still open at the end.
  bool Read(absl::string_view text, size_t max_rows) {
    // libcsv grows its buffer by this much, not by doubling.
    csv_set_blk_size(&parser_, 128 + text.size() / 16);
    while (!text.empty() && table_.rows() < max_rows) {
      size_t length = 0;
      while (length + 1 < text.size() && text[length] != '\n' && text[length] != '\r') ++length;
      length += text.substr(length, 2) == "\r\n" ? 2 : 1;
      ++line_;
      csv_parse(&parser_, text.data(), length, AddCell, EndRow, this);
      text.remove_prefix(length);
    }
    // Strict only here: a quote within a cell, as in 3" bracket, is common and harmless.
    csv_set_opts(&parser_, CSV_STRICT | CSV_STRICT_FINI);
    return csv_fini(&parser_, AddCell, EndRow, this) == 0;
  }

  Table& table() { return table_; }
  // Rows that the delimiter splits, even if only into empty cells.
  size_t split_rows() const { return split_rows_; }

 private:
  static void AddCell(void* data, size_t size, void* builder) {
    static_cast<Builder*>(builder)->table_.AddCell({static_cast<const char*>(data), size});
  }

  static void EndRow(int /*terminator*/, void* builder) {
    Builder& self = *static_cast<Builder*>(builder);
    if (self.table_.open_width_ > 0 && self.table_.open_cells_ > 1) ++self.split_rows_;
    self.table_.EndRow(self.line_);
  }

  csv_parser parser_ = {};
  Table table_;
  uint32_t line_ = 0;
  size_t split_rows_ = 0;
};

absl::StatusOr<Table> Table::Parse(absl::string_view text, char delimiter) {
  Builder builder(delimiter);
  const bool is_closed = builder.Read(text, kMaxRows + 1);
  RETURN_IF_ERROR(builder.table().CheckSize());
  if (is_closed) return std::move(builder.table());
  const Table& read = builder.table();
  return BadInput("a quote after line ", read.rows() == 0 ? 0 : read.Line(read.rows() - 1),
                  " is never closed, or its cell goes on behind it: put such a cell wholly in "
                  "quotes, and double those within it");
}

char Table::FindDelimiter(absl::string_view text) {
  constexpr size_t kSampleRows = 200;
  char best = kNoDelimiter;
  double best_share = 0.3;
  // The comma is last, and must do clearly better, because it is also found in numbers and names.
  for (char delimiter : {'\t', ';', '|', ','}) {
    Builder builder(delimiter);
    builder.Read(text.substr(0, 1 << 20), kSampleRows);
    const double share = static_cast<double>(builder.split_rows()) /
                         std::max(1.0, static_cast<double>(builder.table().rows()));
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

void Table::EndRow(uint32_t line) {
  starts_.resize(starts_.size() - (open_cells_ - open_width_));
  if (open_width_ > 0)
    rows_.push_back({static_cast<uint32_t>(starts_.size() - 1 - open_width_), open_width_, line});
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
    rows_.push_back({only.first_cell + cell, 1, only.line});
  return std::move(*this);
}

absl::string_view Trimmed(absl::string_view text) {
  for (size_t before = text.size() + 1; text.size() < before;) {
    before = text.size();
    text = absl::StripAsciiWhitespace(text);
    if (text.empty() || (absl::ascii_isascii(text.front()) && absl::ascii_isascii(text.back())))
      break;
    // No-break and zero-width spaces, direction marks, and a byte-order mark from joined files.
    for (const char* space : {"\u00a0", "\u202f", "\u200b", "\u200e", "\u200f", "\ufeff"}) {
      text = absl::StripSuffix(absl::StripPrefix(text, space), space);
    }
  }
  return text;
}

std::string Narrowed(absl::string_view text) {
  std::string narrow;
  for (size_t at = 0; at < text.size(); ++at) {
    // They lie in order from U+FF01, as ASCII's do from '!'.
    const bool is_wide =
        at + 2 < text.size() && text[at] == '\xef' && (text[at + 1] & 0xfe) == 0xbc;
    const int code = is_wide ? (text[at + 1] & 1) * 64 + (text[at + 2] & 0x3f) + ' ' : 0;
    const bool is_ascii = code >= '!' && code <= '~';
    narrow += is_ascii ? static_cast<char>(code) : text[at];
    if (is_ascii) at += 2;
  }
  return narrow;
}

std::string Folded(absl::string_view text) {
  std::string folded = absl::AsciiStrToLower(Narrowed(Trimmed(text)));
  // The Latin, Greek and Cyrillic letters beyond ASCII all take two bytes.
  static const locale_t kUnicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  for (size_t i = 1; i < folded.size() && kUnicode != nullptr; ++i) {
    if ((folded[i - 1] & 0xe0) != 0xc0) continue;
    const wint_t lower = towlower_l((folded[i - 1] & 0x1f) << 6 | (folded[i] & 0x3f), kUnicode);
    if (lower < 0x80 || lower >= 0x800) continue;
    folded[i - 1] = static_cast<char>(0xc0 | lower >> 6);
    folded[i] = static_cast<char>(0x80 | (lower & 0x3f));
  }
  folded = absl::StrReplaceAll(folded, {{"\u00a0", " "}});
  return absl::StrJoin(absl::StrSplit(folded, absl::ByAnyChar(" \t\r\n"), absl::SkipEmpty()), " ");
}

std::string Quoted(absl::string_view text) {
  size_t length = std::min<size_t>(text.size(), 40);
  while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80) --length;
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(shown, absl::ascii_iscntrl, ' ');
  return absl::StrCat("\"", shown, length < text.size() ? "...\"" : "\"");
}

}  // namespace reelgym::client
