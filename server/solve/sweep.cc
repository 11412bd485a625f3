#include "server/solve/sweep.h"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "server/solve/tuple_index.h"

namespace reelgym {
namespace {

struct RowTables {
  struct Move {
    int32_t level;
    int32_t cost;
  };

  std::span<const double> probabilities;
  int reels;
  TupleIndex index;
  // [job][level]
  std::vector<std::vector<Move>> moves = {};
};

// Sweeps the tuples that share a highest level, one row at a time. A row is the tuples that differ
// only in their lowest level, so moving any other reel leads to one other row, read in sequence.
class RowWorker {
 public:
  // Ranks below `ready` hold new values, as do those that this worker has written.
  RowWorker(const RowTables& tables, SweepOrder order, double gain, const double* before,
            double* after, int64_t ready, int top)
      : tables_(tables),
        gauss_seidel_(order == SweepOrder::kGaussSeidel),
        gain_(gain),
        before_(before),
        after_(after),
        ready_(gauss_seidel_ ? ready : 0),
        own_first_(tables_.index.FirstWithTop(top)),
        row_first_(own_first_),
        tuple_(tables_.reels),
        stride_(top + 1),
        best_(tables_.moves.size() * stride_),
        after_discard_(tables_.moves.size()) {
    tuple_.back() = top;
  }

  void Run(const Cancellation& cancellation) {
    const int top = tuple_.back();
    int64_t rows = 0;
    do {
      if (rows++ % 256 == 0 && cancellation.Requested()) return;
      for (size_t job = 0; job < tables_.moves.size(); ++job) TryUpperReels(job);
      FinishRow();
      row_first_ += tuple_[1] + 1;
    } while (tables_.index.NextRow(tuple_) && tuple_.back() == top);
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
    for (int place = 1; place < tables_.reels; ++place) {
      if (place > 1 && tuple_[place] == tuple_[place - 1]) continue;
      const auto [level, cost] = tables_.moves[job][tuple_[place]];
      const int64_t row = tables_.index.RankAfter(tuple_, place, level);
      const double* values = Source(row) + row;
      const int stays_lowest = std::min(length, level + 1);
      for (int low = 0; low < stays_lowest; ++low)
        best[low] = std::min(best[low], cost + values[low]);
      // Beyond that the moved reel is the lowest, and the two trade places.
      const int64_t swapped = row - tables_.index.Term(1, level) + level;
      for (int low = stays_lowest; low < length; ++low) {
        const int64_t rank = swapped + tables_.index.Term(1, low);
        best[low] = std::min(best[low], cost + Source(rank)[rank]);
      }
    }
    // The lowest reel leaves the row only by being replaced, as an empty one always is.
    const int64_t replaced = tables_.index.RankAfter(tuple_, 0, tables_.moves[job][0].level);
    after_discard_[job] = Source(replaced)[replaced];
  }

  void FinishRow() {
    const double* old_row = before_ + row_first_;
    double* new_row = after_ + row_first_;
    const double* lower = gauss_seidel_ ? new_row : old_row;
    for (int low = 0; low <= tuple_[1]; ++low) {
      double sum = -gain_;
      for (size_t job = 0; job < tables_.moves.size(); ++job) {
        const auto [level, cost] = tables_.moves[job][low];
        const double value = level < low ? lower[level] : after_discard_[job];
        sum += tables_.probabilities[job] * std::min(best_[job * stride_ + low], cost + value);
      }
      new_row[low] = sum;
    }
  }

  const RowTables& tables_;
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

}  // namespace

Sweeper MakeRowSweeper(const Instance& instance, int reels) {
  const int levels = instance.levels.size();
  RowTables tables = {instance.problem.probabilities(), reels, TupleIndex(levels, reels)};
  for (const Job& job : instance.problem.jobs()) {
    std::vector<RowTables::Move>& moves = tables.moves.emplace_back();
    for (int grams : instance.levels.grams()) {
      const int left = instance.problem.Remaining(grams, job);
      moves.push_back({instance.levels.Of(left), instance.levels.EarlyWaste(grams, job, left)});
    }
  }
  return [levels, tables = std::move(tables)](
             SweepOrder order, double gain, std::span<const double> before, std::span<double> after,
             const Cancellation& cancellation) {
    // The highest levels of one slab run in parallel and do not see each other's new values.
    const int slab = order == SweepOrder::kJacobi ? levels : std::max(4, levels / 32);
    for (int first = 0; first < levels; first += slab) {
      tbb::parallel_for(first, std::min(first + slab, levels), [&](int top) {
        if (cancellation.Requested()) return;
        RowWorker(tables, order, gain, before.data(), after.data(),
                  tables.index.FirstWithTop(first), top)
            .Run(cancellation);
      });
    }
  };
}

}  // namespace reelgym
