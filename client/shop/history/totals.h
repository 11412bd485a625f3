// Tells the rows that sum other rows up from the jobs.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_TOTALS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_TOTALS_H_

#include <set>
#include <utility>
#include <vector>

#include "client/shop/history/sheet.h"
#include "client/shop/history/weighing.h"
#include "client/shop/history/words.h"

namespace reelgym::client {

// Allows for a spreadsheet's rounding.
bool IsNearSum(double grams, double sum);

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

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_TOTALS_H_
