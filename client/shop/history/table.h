// Rows of cells, from delimited text or built up by another reader.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_TABLE_H_
#define REELGYM_CLIENT_SHOP_HISTORY_TABLE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cpp/text/names.h"

namespace reelgym::client {

// Cells are trimmed. Blank rows, and empty cells at the end of a row, are left out.
class Table {
 public:
  // For text that has one cell to a line.
  static constexpr char kNoDelimiter = '\x1f';
  static constexpr uint32_t kBroken = UINT32_MAX;

  static absl::StatusOr<Table> Parse(absl::string_view text, char delimiter,
                                     size_t max_rows = SIZE_MAX);
  // The delimiter that splits most of the first rows, or `kNoDelimiter`.
  static char FindDelimiter(absl::string_view text);

  void AddCell(absl::string_view cell);
  // Spells it so that no decimal convention can misread it.
  void AddNumber(double number);
  void EndRow(uint32_t line, uint32_t written = 0);
  // InvalidArgument once the table has outgrown its limits, as one from a small file can.
  absl::Status CheckSize() const;

  size_t rows() const { return rows_.size(); }
  size_t Width(size_t row) const { return rows_[row].cells; }
  // Empty beyond the row's width.
  absl::string_view Cell(size_t row, size_t column) const;
  // In text, the cells that the row was written with, even empty ones, or `kBroken`. Otherwise 0,
  // since only in text can a cell push the others along.
  size_t Written(size_t row) const { return rows_[row].written; }
  bool HasLineBreak(size_t row) const;
  // Where the row ends in the text, from 1.
  size_t Line(size_t row) const { return rows_[row].line; }

  // A table of one row, turned into a column.
  Table Transposed() &&;

  // What the user should be told of the file as a whole.
  std::vector<std::string> notes;

 private:
  struct Row {
    uint32_t first_cell;
    uint32_t cells;
    uint32_t line;
    uint32_t written;
  };

  // All cells, one after another, and where each starts. A last entry marks the end.
  std::string text_;
  std::vector<uint32_t> starts_ = {0};
  std::vector<Row> rows_;
  // Of the row that is being added: its cells, and those up to the last that is not empty.
  uint32_t open_cells_ = 0;
  uint32_t open_width_ = 0;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_TABLE_H_
