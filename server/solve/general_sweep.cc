#include <algorithm>
#include <limits>
#include <vector>

#include "server/solve/state_space.h"
#include "server/solve/sweep.h"

namespace reelgym {
namespace {

// Makes room for `place` in a set of the other places, and leaves it free.
size_t WithGap(size_t others, int place) { return others + (others >> place << place); }

class GeneralSweeper {
 public:
  GeneralSweeper(const Instance& instance, int reels)
      : problem_(instance.problem),
        reels_(reels),
        repeat_layers_(StateSpace(instance).repeat_layers()),
        sets_(static_cast<size_t>(StateSpace(instance).Sets(reels))),
        index_(StateSpace(instance).levels(), reels),
        table_(instance),
        least_(table_.moves.size() * sets_),
        tried_((sets_ + 1) / 2) {
    const WindowLayers layers(problem_);
    layers.ForEach([&](const Waiting& left) {
      for (const Job& arrival : problem_.jobs()) {
        Waiting all = left;
        all.Add(arrival.estimate, problem_.passes());
        for (int place = 0; place < JobsToChoose(all.passes_left()); ++place) {
          // Of two jobs of one weight, the older is always the better one to take.
          if (std::ranges::find(all.jobs, all.jobs[place]) != &all.jobs[place]) continue;
          Waiting rest = all;
          const auto job = static_cast<uint32_t>(problem_.NearestWeight(rest.Take(place)));
          options_.push_back({job, static_cast<uint32_t>(layers.Of(rest) * repeat_layers_)});
        }
        first_options_.push_back(options_.size());
      }
    });
  }

  void operator()(SweepOrder order, double gain, std::span<const double> before,
                  std::span<double> after, const Cancellation& cancellation) {
    const size_t layer_size = index_.size() * sets_;
    const double repeat = problem_.repeat();
    std::vector<double> fresh(sets_);
    std::vector<int> tuple(reels_);
    int64_t rank = 0;
    do {
      if (rank % 16 == 0 && cancellation.Requested()) return;
      for (size_t row = 0, layer = 0; row + 1 < first_options_.size();) {
        std::ranges::fill(fresh, 0);
        // Only the set of all places keeps this, and it has no chance.
        std::ranges::fill(least_, std::numeric_limits<float>::max());
        for (size_t job = 0; job < table_.moves.size(); ++job, ++row) {
          double* least = &least_[job * sets_];
          for (size_t i = first_options_[row]; i < first_options_[row + 1]; ++i) {
            const size_t start = (options_[i].layer + (repeat_layers_ > 1 ? job : 0)) * layer_size;
            const Source source = {&before[start], &after[start],
                                   order == SweepOrder::kJacobi ? 0 : rank};
            for (int place = 0; place < reels_; ++place)
              TryPlace(tuple, place, options_[i].job, source, least);
          }
          const double chance = (1 - repeat) * problem_.probabilities()[job];
          for (size_t set = 0; set < sets_; ++set) fresh[set] += chance * least[set];
        }
        for (size_t last = 0; last < repeat_layers_; ++last, ++layer) {
          const std::span<double> values = after.subspan(layer * layer_size + rank * sets_, sets_);
          for (size_t set = 0; set < sets_; ++set)
            values[set] = fresh[set] + repeat * least_[last * sets_ + set] - gain;
          AverageReleases(values);
        }
      }
      ++rank;
    } while (index_.Next(tuple));
  }

 private:
  // A layer's values, of which those below `ready` in rank are read from `fresh`.
  struct Source {
    const double* stale;
    const double* fresh;
    int64_t ready;
  };

  // Taking a job of this weight leads to the first layer of so many.
  struct Option {
    uint32_t job;
    uint32_t layer;
  };

  // Lowers `least`, for each set in which `place` is free, to what the job costs there.
  void TryPlace(std::span<const int> tuple, int place, size_t job, const Source& source,
                double* least) {
    const StateSpace::Move& move = table_.moves[job][tuple[place]];
    std::ranges::fill(tried_, move.cost);
    const auto add = [&](int first, int last, double chance) {
      const double share = chance / (last + 1 - first);
      for (int level = first; level <= last; ++level) {
        const int64_t rank = index_.RankAfter(tuple, place, level);
        int new_place = tuple[place] < level ? -1 : 0;
        for (int other : tuple) new_place += other < level ? 1 : 0;
        const double* values = (rank < source.ready ? source.fresh : source.stale) + rank * sets_ +
                               (sets_ > 1 ? Only(new_place) : 0);
        for (size_t others = 0; others < tried_.size(); ++others)
          tried_[others] += share * values[WithGap(others, new_place)];
      }
    };
    if (move.replaces) {
      for (const auto& [first, last, chance] : table_.new_reels[job]) add(first, last, chance);
    } else {
      add(move.first, move.last, 1);
    }
    for (size_t others = 0; others < tried_.size(); ++others) {
      double& best = least[WithGap(others, place)];
      best = std::min(best, tried_[others]);
    }
  }

  // Turns u into its mean over the reels that come free.
  void AverageReleases(std::span<double> values) const {
    if (sets_ == 1) return;
    const double stays = problem_.busy();
    double all_stay = 1;
    values.back() = 0;
    // Each place comes free on its own, so the mean can be taken one place at a time.
    for (size_t bit = 1; bit < sets_; bit *= 2, all_stay *= stays) {
      for (size_t set = bit; set < sets_; set = (set + 1) | bit)
        values[set] = stays * values[set] + (1 - stays) * values[set - bit];
    }
    values.back() /= 1 - all_stay;
  }

  const Problem& problem_;
  int reels_;
  size_t repeat_layers_;
  size_t sets_;
  TupleIndex index_;
  MoveTable table_;
  // For each of the window's layers and each job that arrives, from `first_options_` on.
  std::vector<Option> options_;
  std::vector<size_t> first_options_ = {0};
  // [job][set]
  std::vector<double> least_;
  // By the set of the other places.
  std::vector<double> tried_;
};

}  // namespace

Sweeper MakeGeneralSweeper(const Instance& instance, int reels) {
  return GeneralSweeper(instance, reels);
}

}  // namespace reelgym
