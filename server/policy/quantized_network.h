// The afterstate network in integers, so that every CPU gives the same bits.
#ifndef REELGYM_SERVER_POLICY_QUANTIZED_NETWORK_H_
#define REELGYM_SERVER_POLICY_QUANTIZED_NETWORK_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "absl/status/statusor.h"
#include "server/solve/instance.h"

namespace reelgym {

inline constexpr int kMaxWidth = 512;

// value = sum_n level_values[l_n] + output . relu(bias + sum_n embedding[l_n])
//
// With busy reels the tables go on with a second row for each level, for a reel that is busy. Under
// repeats they go on with a row for each job weight, and the last job's joins the sums. With a
// window they go on with a row for each group of weights and number of passes, and each waiting
// job's does.
struct AfterstateWeights {
  std::span<const float> level_values;
  // [rows, width]
  std::span<const float> embedding;
  std::span<const float> bias;
  std::span<const float> output;
};

// The rows that make up an afterstate: one for each reel, under repeats one for the last job, and
// one for each job that still waits.
constexpr int NetworkInputs(const Dynamics& problem) {
  return problem.reels() + (problem.Has(kRepeats) ? 1 : 0) + problem.window() - 1;
}

// Which row of the tables stands for what.
struct NetworkRows {
  constexpr int of_reels() const { return levels.size() * (problem.Has(kBusy) ? 2 : 1); }
  constexpr int first_waiting() const {
    return of_reels() + (problem.Has(kRepeats) ? weights() : 0);
  }
  constexpr int size() const {
    return first_waiting() + (problem.Has(kWindow) ? groups() * per_group() : 0);
  }
  constexpr int OfReel(int grams, bool is_busy) const {
    return levels.Of(grams) + (is_busy ? of_reels() - levels.size() : 0);
  }
  constexpr int OfJob(int estimate) const { return of_reels() + problem.NearestWeight(estimate); }

  // Neighbouring job weights share their rows if they are many.
  static constexpr int kMostGroups = 64;
  constexpr int weights() const { return static_cast<int>(problem.jobs().size()); }
  constexpr int groups() const { return weights() < kMostGroups ? weights() : kMostGroups; }
  constexpr int per_group() const {
    return problem.passes() == kNoLimit ? 1 : problem.passes() + 1;
  }
  constexpr int GroupOf(int weight) const { return weight * groups() / weights(); }
  constexpr int FirstOfGroup(int group) const {
    return (group * weights() + groups() - 1) / groups();
  }
  constexpr int OfWaiting(int estimate, int passes) const {
    return first_waiting() + GroupOf(problem.NearestWeight(estimate)) * per_group() +
           std::max(passes, 0);
  }

  const Dynamics& problem;
  const Levels& levels;
};

inline NetworkRows RowsOf(const Instance& instance) { return {instance.problem, instance.levels}; }

// Hidden units are scaled so that no sum over the reels leaves an int16, and no score an int32. A
// view.
struct QuantizedNetwork {
  // One cache line of hidden units. The width is padded to whole tiles.
  struct alignas(64) Tile {
    static constexpr int kUnits = 32;
    std::array<int16_t, kUnits> units;
  };
  // All that the network knows of a reel that holds some number of grams.
  struct Cell {
    // The tile at which its row starts in `embedding`.
    int32_t row;
    int32_t value;
  };

  // InvalidArgument if the shapes do not suit the instance, or a weight is not finite or is huge.
  // It will run under a window of `running_window`.
  static absl::StatusOr<QuantizedNetwork> Create(const Instance& instance,
                                                 const AfterstateWeights& weights,
                                                 int running_window, Storage& storage);

  constexpr int CellOf(int grams, bool is_busy) const { return grams + (is_busy ? busy_cells : 0); }
  // More passes than it was trained for, or no limit, count as the most that it knows.
  constexpr Cell WaitingCell(int estimate, int passes) const {
    return waiting_cells[first_waiting_cells[estimate] +
                         std::min(static_cast<unsigned>(passes),
                                  static_cast<unsigned>(most_passes))];
  }
  constexpr const int16_t* Row(Cell cell) const {
    return &embedding[static_cast<size_t>(cell.row) * Tile::kUnits];
  }

  // Under a job error, an action is worth the mean over the job's spread d. The reel's own value
  // jumps wherever a job starts to fit, so it is averaged over every gram. The output layer costs
  // far more, and is taken at three points: the middles of the spread's three thirds.
  static constexpr int OuterPoint(int spread) { return (2 * spread + 2) / 3; }
  static constexpr double Share(int spread) { return 1.0 / (2 * spread + 1); }
  constexpr double SumOfValues(int cell, int spread) const {
    return value_sums[cell + spread + 1] - value_sums[cell - spread];
  }
  // The doubles hold whole numbers exactly, so every CPU rounds this alike.
  static constexpr int32_t MeanAfter(double sum_of_values, double share, int32_t three_outputs) {
    return static_cast<int32_t>(sum_of_values * share + three_outputs * (1.0 / 3));
  }
  auto arrays() {
    return std::tie(cells, value_sums, job_cells, waiting_cells, first_waiting_cells, embedding,
                    bias, output);
  }

  int tiles = 0;
  // Values and scores are in units of 2^-shift grams.
  int shift = 0;
  // By grams, 0 to the capacity. Those of a busy reel lie `busy_cells` further on, which is 0
  // unless it was trained for busy reels.
  std::span<const Cell> cells;
  int busy_cells = 0;
  // The sum of the values below each cell.
  std::span<const double> value_sums;
  // By the last job's estimate, 0 to the capacity. Empty unless it was trained for repeats.
  std::span<const Cell> job_cells;
  // That it was trained for. The rest are empty if it is 1.
  int window = 1;
  int most_passes = 0;
  // By group and passes, and then the mean of a job that has just arrived.
  std::span<const Cell> waiting_cells;
  // By estimate, 0 to the capacity.
  std::span<const int32_t> first_waiting_cells;
  // Whole tiles.
  std::span<const int16_t> embedding;
  std::span<const int16_t> bias;
  std::span<const int16_t> output;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_QUANTIZED_NETWORK_H_
