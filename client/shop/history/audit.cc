#include "client/shop/history/audit.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace reelgym::client {

void SumsAudit::Add(size_t line, double grams, const TotalsFinder::Verdict& verdict) {
  if (verdict.is_total || verdict.follows_break) footer_.emplace();
  if (!(grams > 0)) return;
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

void SumsAudit::AddKept(size_t line, absl::string_view cell, const TotalsFinder::Verdict& verdict) {
  if (verdict.is_sum) sums_.Add(line, cell);
  if (verdict.has_label) labelled_.Add(line, cell);
  if (footer_) footer_->Add(line, cell);
}

void SumsAudit::Report(std::vector<std::string>& notes) const {
  sums_.Report("Check", "read as jobs, but equal to the sum of the jobs above", notes);
  labelled_.Report("Check", "read as jobs, but with a word for a total", notes);
  if (std::optional<std::string> doubt = Doubt()) notes.push_back(*doubt);
  if (footer_ && footer_->count() <= NotedRows::kShown)
    footer_->Report("Check", "read as jobs, but below the last total or blank line", notes);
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
