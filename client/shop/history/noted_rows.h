// Rows that the user should hear of for one reason: how many, and the first few.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_NOTED_ROWS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_NOTED_ROWS_H_

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/shop/history/table.h"

namespace reelgym::client {

inline std::string RowCount(int64_t count) {
  return absl::StrCat(count, count == 1 ? " row" : " rows");
}

class NotedRows {
 public:
  static constexpr int64_t kShown = 5;

  void Add(size_t line, absl::string_view cell) {
    if (++count_ <= kShown)
      absl::StrAppend(&examples_, count_ > 1 ? ", " : "", "line ", line, " ", Quoted(cell));
    if (count_ == kShown + 1) examples_ += " and more";
  }
  // Unless there are none, adds a note such as "<before> 2 rows <after>: line 3 "-", line 5 "0"."
  void Report(absl::string_view before, absl::string_view after,
              std::vector<std::string>& notes) const {
    if (count_ > 0)
      notes.push_back(
          absl::StrCat(before, " ", RowCount(count_), " ", after, ": ", examples_, "."));
  }
  int64_t count() const { return count_; }

 private:
  int64_t count_ = 0;
  std::string examples_;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_NOTED_ROWS_H_
