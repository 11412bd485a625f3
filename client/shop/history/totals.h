// Tells the rows that sum other rows up from the jobs.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_TOTALS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_TOTALS_H_

#include <set>
#include <utility>
#include <vector>

#include "client/shop/history/columns.h"
#include "client/shop/history/noted_rows.h"
#include "client/shop/history/words.h"

namespace reelgym::client {

// Labels are known in a few languages only, so arithmetic and layout count too.
class TotalsFinder {
 public:
  struct Verdict {
    bool is_total = false;
    // It is the sum of the jobs above, though a job may be that by chance.
    bool is_sum = false;
    // A cell speaks of a total, but nothing else bears that out.
    bool has_label = false;
    // It is the first weight after a total or a blank line, where a footer would begin.
    bool follows_break = false;
  };

  // `weights` has an entry for each row of the sheet. Both must outlive this.
  TotalsFinder(const Sheet& sheet, size_t weight_column, const std::vector<RowWeight>& weights,
               int capacity);

  // It must see every row, in order.
  Verdict Judge(size_t row, double copies);

 private:
  struct Tally {
    bool SumsTo(double grams) const;
    bool HasMean(double grams) const;
    void Add(double grams, double copies) {
      sum += grams;
      sum_of_copies += grams * copies;
      ++jobs;
    }

    double sum = 0;
    double sum_of_copies = 0;
    int64_t jobs = 0;
  };

  // The cells beside the weight, and those of them that hold more than a number or a date.
  struct Filling {
    size_t cells = 0;
    size_t words = 0;
  };

  Filling Fill(size_t row) const;
  // `in_footer` says that "Max" and "Min" count as labels.
  WordMatch Label(size_t row, bool in_footer) const;
  void RememberJob(size_t row, Filling filling);
  void NoteBlankLine(size_t row);

  const Sheet& sheet_;
  size_t weight_column_;
  const std::vector<RowWeight>& weights_;
  int capacity_;
  size_t last_row_ = 0;
  // Where the labelled rows that end the file begin.
  size_t footer_row_ = 0;
  // A doubtful row may be a job or a total. The first two take it for a job, the last two do not.
  Tally all_;
  Tally since_total_;
  Tally all_sure_;
  Tally since_doubt_;
  // The jobs that the latest total closed.
  Tally closed_;
  Filling barest_job_;
  // The columns and texts of the first jobs. What a job holds, such as a customer, is no label.
  std::set<std::pair<size_t, absl::string_view>> cells_of_jobs_;
  size_t unbroken_rows_ = 0;
  bool has_break_ = false;
};

// Notices sums that were read as jobs, where no single row gives that away.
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

#endif  // REELGYM_CLIENT_SHOP_HISTORY_TOTALS_H_
