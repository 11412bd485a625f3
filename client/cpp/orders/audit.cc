#include "orders/audit.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace reelgym::client {

void SumsAudit::Add(size_t line, double grams, const TotalsFinder::Verdict& verdict) {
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
