#include "orders/filter.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// A value that no row has is a typing error, or a name in another code page.
absl::Status CheckOccurs(const Sheet& sheet, size_t column, const std::string& value) {
  const std::string folded = Folded(value);
  std::set<std::string> others;
  for (size_t row = sheet.first_row(); row < sheet.table().rows(); ++row) {
    const absl::string_view cell = sheet.table().Cell(row, column);
    if (Folded(cell) == folded) return absl::OkStatus();
    if (others.size() < 12) others.insert(Quoted(cell));
  }
  return BadInput("--where: no row has ", Quoted(value), " in column ", sheet.Name(column),
                  ", which holds ", absl::StrJoin(others, ", "));
}

}  // namespace

absl::StatusOr<RowFilter> RowFilter::Create(const Sheet& sheet,
                                            const std::vector<std::string>& conditions) {
  RowFilter filter;
  for (const std::string& condition : conditions) {
    const size_t equals = condition.find('=');
    if (equals == std::string::npos)
      return BadInput("--where takes COLUMN=VALUE, not ", Quoted(condition));
    ASSIGN_OR_RETURN(const size_t column, sheet.Find("--where", condition.substr(0, equals)));
    const std::string value = condition.substr(equals + 1);
    RETURN_IF_ERROR(CheckOccurs(sheet, column, value));
    filter.wanted_[column].insert(Folded(value));
  }
  return filter;
}

bool RowFilter::Keeps(const Table& table, size_t row) const {
  return std::ranges::all_of(wanted_, [&](const auto& entry) {
    return entry.second.contains(Folded(table.Cell(row, entry.first)));
  });
}

}  // namespace reelgym::client
