// Rows of cells, from delimited text or built up by another reader.
#ifndef REELGYM_ORDERS_TABLE_H_
#define REELGYM_ORDERS_TABLE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace reelgym::client {

// Cells are trimmed. Blank rows, and empty cells at the end of a row, are left out.
class Table {
 public:
  // For text that has one cell to a line.
  static constexpr char kNoDelimiter = '\x1f';

  // InvalidArgument if a quote is never closed.
  static absl::StatusOr<Table> Parse(absl::string_view text, char delimiter);
  // The delimiter that splits most of the first rows, or `kNoDelimiter`.
  static char FindDelimiter(absl::string_view text);

  void AddCell(absl::string_view cell);
  // Spells it so that no decimal convention can misread it.
  void AddNumber(double number);
  void EndRow(uint32_t line);
  // InvalidArgument once the table has outgrown its limits, as one from a small file can.
  absl::Status CheckSize() const;

  size_t rows() const { return rows_.size(); }
  size_t Width(size_t row) const { return rows_[row].cells; }
  // Empty beyond the row's width.
  absl::string_view Cell(size_t row, size_t column) const;
  bool HasLineBreak(size_t row) const;
  // Where the row ends in the text, from 1.
  size_t Line(size_t row) const { return rows_[row].line; }

  // A table of one row, turned into a column.
  Table Transposed() &&;

 private:
  class Builder;
  struct Row {
    uint32_t first_cell;
    uint32_t cells;
    uint32_t line;
  };

  // All cells, one after another, and where each starts. A last entry marks the end.
  std::string text_;
  std::vector<uint32_t> starts_ = {0};
  std::vector<Row> rows_;
  // Of the row that is being added: its cells, and those up to the last that is not empty.
  uint32_t open_cells_ = 0;
  uint32_t open_width_ = 0;
};

// Without spaces of any kind at its ends.
absl::string_view Trimmed(absl::string_view text);
// With the full-width letters, digits and marks of East Asian keyboards as ASCII.
std::string Narrowed(absl::string_view text);
// For comparing names: trimmed, narrowed, with single spaces, and in lower case.
std::string Folded(absl::string_view text);
// For messages: in quotes, shortened, and without control characters.
std::string Quoted(absl::string_view text);

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_TABLE_H_
