// Means of a table of values over a range of one reel's levels.
#ifndef REELGYM_SERVER_SOLVE_LINE_SUMS_H_
#define REELGYM_SERVER_SOLVE_LINE_SUMS_H_

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "server/solve/tuple_index.h"

namespace reelgym {

// A *line* is the tuples that share all reels but one. Running sums along each line make the mean
// over a job's spread one subtraction, however wide the spread is.
//
// A line is numbered by the rank of the reels that its tuples share. Sums are stored level by
// level, so that the lines of a row of tuples (see `TupleIndex::NextRow`) lie side by side.
class LineSums {
 public:
  LineSums(int levels, int reels)
      : index_(levels, reels),
        lines_(std::llround(TupleIndex::Count(levels, reels - 1))),
        sums_((levels + 1) * lines_) {}

  int64_t lines() const { return lines_; }
  size_t bytes() const { return sums_.size() * sizeof(double); }

  // The line along which the reel at `place` of an ascending tuple moves.
  int64_t Line(std::span<const int> tuple, int place) const {
    int64_t line = 0;
    for (int i = 0; i < std::ssize(tuple); ++i) {
      if (i != place) line += index_.Term(i - (i > place ? 1 : 0), tuple[i]);
    }
    return line;
  }
  // For each line, the sum of its values below `level`.
  const double* Below(int level) const { return &sums_[level * lines_]; }
  double Mean(int64_t line, int first, int last) const {
    return (Below(last + 1)[line] - Below(first)[line]) / (last + 1 - first);
  }

  // Takes in the values of the row whose first tuple is given. Rows must come in order of rank,
  // which is the order of the levels along every line.
  void AddRow(std::span<const int> tuple, std::span<const double> values) {
    double* own = &sums_[Line(tuple, 0)];
    double sum = 0;
    for (double value : values) *(own += lines_) = sum += value;
    for (int place = 1; place < std::ssize(tuple); ++place) {
      double* below = &sums_[tuple[place] * lines_ + Line(tuple, place)];
      for (size_t low = 0; low < values.size(); ++low)
        below[lines_ + low] = below[low] + values[low];
    }
  }

 private:
  TupleIndex index_;
  int64_t lines_;
  std::vector<double> sums_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_LINE_SUMS_H_
