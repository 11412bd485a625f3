// Notices sums that were read as jobs, where no single row gives that away.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_AUDIT_H_
#define REELGYM_CLIENT_SHOP_HISTORY_AUDIT_H_

#include <optional>
#include <string>
#include <vector>

#include "client/shop/history/noted_rows.h"
#include "client/shop/history/totals.h"

namespace reelgym::client {

class SumsAudit {
 public:
  // Takes every row, in order.
  void Add(size_t line, double grams, const TotalsFinder::Verdict& verdict);
  // Takes the rows that were kept as jobs once more.
  void AddKept(size_t line, absl::string_view cell, const TotalsFinder::Verdict& verdict);
  // After the last row: adds notes for the user, if the rows do not add up as they were read.
  void Report(std::vector<std::string>& notes) const;

 private:
  // Jobs that follow each other.
  struct Block {
    size_t line = 0;
    double grams = 0;
  };

  std::optional<std::string> Doubt() const;

  NotedRows sums_;
  NotedRows labelled_;
  // The jobs below the latest total or blank line.
  std::optional<NotedRows> footer_;
  Block all_;
  Block since_break_;
  int64_t jobs_ = 0;
  // The heaviest row so far, and its line if it is a total but not the sum of the jobs.
  double heaviest_ = 0;
  std::optional<size_t> odd_total_;
  // The jobs as a pivot table would have them: in groups that each begin with their own sum.
  int64_t groups_ = 0;
  double group_heading_ = 0;
  double group_sum_ = 0;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_AUDIT_H_
