#include <algorithm>
#include <limits>
#include <vector>

#include "server/solve/line_sums.h"
#include "server/solve/state_space.h"
#include "server/solve/sweep.h"

namespace reelgym {
namespace {

class LineSweeper {
 public:
  LineSweeper(const Instance& instance, int reels)
      : problem_(instance.problem),
        levels_(StateSpace(instance).levels()),
        reels_(reels),
        index_(levels_, reels),
        table_(instance) {
    const StateSpace space(instance);
    for (int layer = 0; layer < space.repeat_layers(); ++layer) sums_.emplace_back(levels_, reels);
    for (size_t job = 0; job < table_.moves.size(); ++job) {
      replaced_.emplace_back(sums_[0].lines());
      least_.emplace_back(levels_);
    }
  }

  void operator()(SweepOrder order, double gain, std::span<const double> before,
                  std::span<double> after, const Cancellation& cancellation) {
    AverageNewReels(before, cancellation);
    const std::span<const double> source = order == SweepOrder::kJacobi ? before : after;
    const size_t size = index_.size();
    const double repeat = problem_.repeat();
    // The lightest job moves the lowest reel down by at least this many levels. So a stretch of
    // that length reads none of its own values, and can be done one job at a time.
    const Job lightest = problem_.jobs().front();
    const int stretch = problem_.Has(kJobError) ? lightest.estimate - lightest.spread : 1;
    // [layer][level]: the running sums along the lowest reel's line.
    std::vector<std::vector<double>> own(sums_.size(), std::vector<double>(levels_ + 1));
    std::vector<double> fresh(levels_);
    std::vector<int> tuple(reels_);
    size_t row = 0;
    size_t first_rank = 0;
    do {
      if (row % 64 == 0 && cancellation.Requested()) return;
      const int length = index_.RowLength(tuple);
      TryUpperReels(tuple, length);
      std::fill_n(fresh.begin(), length, -gain);
      for (int begin = 0; begin < length; begin += stretch) {
        const int end = std::min(begin + stretch, length);
        for (size_t job = 0; job < table_.moves.size(); ++job) {
          const StateSpace::Move* moves = table_.moves[job].data();
          const double* below = own[LayerOf(job)].data();
          const double replaced = replaced_[job][row];
          const double share = 1.0 / (moves[0].last + 1 - moves[0].first);
          const double chance = (1 - repeat) * problem_.probabilities()[job];
          double* least = least_[job].data();
          for (int low = begin; low < end; ++low) {
            const StateSpace::Move& move = moves[low];
            const double value =
                move.replaces ? replaced : share * (below[move.last + 1] - below[move.first]);
            least[low] = std::min(least[low], move.cost + value);
            fresh[low] += chance * least[low];
          }
        }
        for (size_t layer = 0; layer < sums_.size(); ++layer) {
          for (int low = begin; low < end; ++low) {
            const size_t state = layer * size + first_rank + low;
            after[state] = fresh[low] + repeat * least_[layer][low];
            own[layer][low + 1] = own[layer][low] + source[state];
          }
        }
      }
      for (size_t layer = 0; layer < sums_.size(); ++layer)
        sums_[layer].AddRow(tuple, source.subspan(layer * size + first_rank, length));
      first_rank += length;
      ++row;
    } while (index_.NextRow(tuple));
  }

 private:
  size_t LayerOf(size_t job) const { return sums_.size() > 1 ? job : 0; }

  // Fills `replaced_`.
  void AverageNewReels(std::span<const double> before, const Cancellation& cancellation) {
    // Each row's first tuple has an empty lowest reel, whose line has the row's number.
    std::vector<int> tuple(reels_);
    size_t line = 0;
    do {
      if (line % 256 == 0 && cancellation.Requested()) return;
      for (size_t job = 0; job < table_.moves.size(); ++job) {
        const double* values = &before[LayerOf(job) * index_.size()];
        replaced_[job][line] = 0;
        for (const auto& [first, last, chance] : table_.new_reels[job]) {
          double sum = 0;
          for (int level = first; level <= last; ++level)
            sum += values[index_.RankAfter(tuple, 0, level)];
          replaced_[job][line] += chance * (sum / (last + 1 - first));
        }
      }
      ++line;
    } while (index_.NextRow(tuple));
  }

  // Fills `least_` with q over the reels above the lowest, for the row that starts at `tuple`.
  void TryUpperReels(std::span<const int> tuple, int length) {
    for (std::vector<double>& least : least_)
      std::fill_n(least.begin(), length, std::numeric_limits<double>::infinity());
    for (int place = 1; place < reels_; ++place) {
      if (place > 1 && tuple[place] == tuple[place - 1]) continue;
      // In the row's last tuple the two lowest reels are equal, and the lowest stands for both.
      const int count = place == 1 ? length - 1 : length;
      const int64_t line = sums_[0].Line(tuple, place);
      for (size_t job = 0; job < table_.moves.size(); ++job) {
        const StateSpace::Move move = table_.moves[job][tuple[place]];
        double* least = least_[job].data();
        if (move.replaces) {
          const double* values = &replaced_[job][line];
          for (int low = 0; low < count; ++low)
            least[low] = std::min(least[low], move.cost + values[low]);
          continue;
        }
        const double* from = sums_[LayerOf(job)].Below(move.first) + line;
        const double* to = sums_[LayerOf(job)].Below(move.last + 1) + line;
        const double share = 1.0 / (move.last + 1 - move.first);
        for (int low = 0; low < count; ++low)
          least[low] = std::min(least[low], move.cost + share * (to[low] - from[low]));
      }
    }
  }

  const Problem& problem_;
  int levels_;
  int reels_;
  TupleIndex index_;
  // [layer]
  std::vector<LineSums> sums_;
  MoveTable table_;
  // [job][line]: the mean value once the line's reel has been replaced for the job.
  std::vector<std::vector<double>> replaced_;
  // [job][lowest level]
  std::vector<std::vector<double>> least_;
};

}  // namespace

Sweeper MakeLineSweeper(const Instance& instance, int reels) {
  return LineSweeper(instance, reels);
}

}  // namespace reelgym
