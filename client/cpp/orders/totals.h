// Tells the rows that sum other rows up from the jobs.
#ifndef REELGYM_ORDERS_TOTALS_H_
#define REELGYM_ORDERS_TOTALS_H_

#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "orders/sheet.h"
#include "orders/words.h"

namespace reelgym::client {

// Labels are known in a few languages only, so arithmetic and layout count too.
class TotalsFinder {
 public:
  struct Verdict {
    bool is_total = false;
    // It is the sum of the jobs above, but nothing else sets it apart from them.
    bool is_sum = false;
    // A cell speaks of a total, but nothing else bears that out.
    bool has_label = false;
    // It is the first weight after a total or a blank line, where a footer would begin.
    bool follows_break = false;
  };

  // `grams` has an entry for each row of the sheet. Both must outlive this.
  TotalsFinder(const Sheet& sheet, const std::vector<double>& grams, int capacity);

  // It must see every row, in order.
  Verdict Judge(size_t row, double copies);
  // After the last row: a note for the user, if the jobs and the totals do not add up.
  std::optional<std::string> Doubt() const;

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

  // Whether the jobs fall into groups that each begin with their own sum, as in a pivot table.
  struct Outline {
    void Add(double grams);
    bool Holds() const;

    double heading = 0;
    double sum = 0;
    int64_t headings = 0;
    int64_t members = 0;
  };

  // The cells beside the weight, and those of them that hold more than a number or a date.
  struct Filling {
    size_t cells = 0;
    size_t words = 0;
  };

  Filling Fill(size_t row) const;
  // `in_footer` says that "Max" and "Min" count as labels.
  Says Label(size_t row, bool in_footer) const;
  void CloseBlock(size_t row, bool is_sum);
  void RememberJob(size_t row, Filling filling);
  void NoteBlankLine(size_t row);

  const Sheet& sheet_;
  const std::vector<double>& grams_;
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
  Outline outline_;
  // The grams of the jobs since the last total or blank line, and the first of their rows.
  double since_break_ = 0;
  size_t break_row_ = 0;
  // Of the jobs and totals so far, and the row of that total if it is not their sum.
  double heaviest_ = 0;
  std::optional<size_t> odd_total_;
  Filling barest_job_;
  // The columns and texts of the first jobs. What a job holds, such as a customer, is no label.
  std::set<std::pair<size_t, absl::string_view>> cells_of_jobs_;
  size_t unbroken_rows_ = 0;
  bool has_break_ = false;
};

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_TOTALS_H_
