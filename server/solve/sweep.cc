#include "server/solve/sweep.h"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <limits>

namespace reelgym {

// Sweeps the tuples that share a highest level, one row at a time. A row is the tuples that differ
// only in their lowest level, so moving any other reel leads to one other row, read in sequence.
class Sweeper::Worker {
 public:
  // Ranks below `ready` hold new values, as do those that this worker has written.
  Worker(const Sweeper& sweeper, Order order, double gain, const double* before, double* after,
         int64_t ready, int top)
      : s_(sweeper),
        gauss_seidel_(order == Order::kGaussSeidel),
        gain_(gain),
        before_(before),
        after_(after),
        ready_(gauss_seidel_ ? ready : 0),
        own_first_(s_.index_.FirstWithTop(top)),
        row_first_(own_first_),
        tuple_(s_.reels_),
        stride_(top + 1),
        best_(s_.moves_.size() * stride_),
        after_discard_(s_.moves_.size()) {
    tuple_.back() = top;
  }

  void Run(const Cancellation& cancellation) {
    const int top = tuple_.back();
    int64_t rows = 0;
    do {
      if (rows++ % 256 == 0 && cancellation.Requested()) return;
      for (size_t job = 0; job < s_.moves_.size(); ++job) TryUpperReels(job);
      FinishRow();
      row_first_ += tuple_[1] + 1;
    } while (s_.index_.NextRow(tuple_) && tuple_.back() == top);
  }

 private:
  const double* Source(int64_t rank) const {
    const bool is_own = gauss_seidel_ && rank >= own_first_ && rank < row_first_;
    return rank < ready_ || is_own ? after_ : before_;
  }

  // Fills best_[job] with the least value of giving the job to a reel other than the lowest.
  void TryUpperReels(size_t job) {
    const int length = tuple_[1] + 1;
    double* best = &best_[job * stride_];
    std::fill_n(best, length, std::numeric_limits<double>::infinity());
    for (int place = 1; place < s_.reels_; ++place) {
      if (place > 1 && tuple_[place] == tuple_[place - 1]) continue;
      const auto [level, cost] = s_.moves_[job][tuple_[place]];
      const int64_t row = s_.index_.RankAfter(tuple_, place, level);
      const double* values = Source(row) + row;
      const int stays_lowest = std::min(length, level + 1);
      for (int low = 0; low < stays_lowest; ++low)
        best[low] = std::min(best[low], cost + values[low]);
      // Beyond that the moved reel is the lowest, and the two trade places.
      const int64_t swapped = row - s_.index_.Term(1, level) + level;
      for (int low = stays_lowest; low < length; ++low) {
        const int64_t rank = swapped + s_.index_.Term(1, low);
        best[low] = std::min(best[low], cost + Source(rank)[rank]);
      }
    }
    // The lowest reel leaves the row only by being replaced, as an empty one always is.
    const int64_t replaced = s_.index_.RankAfter(tuple_, 0, s_.moves_[job][0].level);
    after_discard_[job] = Source(replaced)[replaced];
  }

  void FinishRow() {
    const double* old_row = before_ + row_first_;
    double* new_row = after_ + row_first_;
    const double* lower = gauss_seidel_ ? new_row : old_row;
    for (int low = 0; low <= tuple_[1]; ++low) {
      double sum = -gain_;
      for (size_t job = 0; job < s_.moves_.size(); ++job) {
        const auto [level, cost] = s_.moves_[job][low];
        const double value = level < low ? lower[level] : after_discard_[job];
        sum += s_.probabilities_[job] * std::min(best_[job * stride_ + low], cost + value);
      }
      new_row[low] = sum;
    }
  }

  const Sweeper& s_;
  const bool gauss_seidel_;
  const double gain_;
  const double* const before_;
  double* const after_;
  const int64_t ready_;
  const int64_t own_first_;
  int64_t row_first_;
  // The row's first tuple, whose lowest level is 0.
  std::vector<int> tuple_;
  const size_t stride_;
  // [job][lowest level]
  std::vector<double> best_;
  std::vector<double> after_discard_;
};

Sweeper::Sweeper(const Instance& instance, int reels)
    : probabilities_(instance.problem.probabilities()),
      levels_(instance.levels.size()),
      reels_(reels),
      index_(levels_, reels) {
  for (const Job& job : instance.problem.jobs()) {
    std::vector<Move>& moves = moves_.emplace_back();
    for (int grams : instance.levels.grams()) {
      const int left = instance.problem.Remaining(grams, job);
      moves.push_back({instance.levels.Of(left), instance.levels.EarlyWaste(grams, job, left)});
    }
  }
}

void Sweeper::Sweep(Order order, double gain, std::span<const double> before,
                    std::span<double> after, const Cancellation& cancellation) const {
  // The highest levels of one slab run in parallel and do not see each other's new values.
  const int slab = order == Order::kJacobi ? levels_ : std::max(4, levels_ / 32);
  for (int first = 0; first < levels_; first += slab) {
    tbb::parallel_for(first, std::min(first + slab, levels_), [&](int top) {
      if (cancellation.Requested()) return;
      Worker(*this, order, gain, before.data(), after.data(), index_.FirstWithTop(first), top)
          .Run(cancellation);
    });
  }
}

}  // namespace reelgym
