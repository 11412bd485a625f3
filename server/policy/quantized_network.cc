// How floats become integers.
//
// A score is a sum of terms v_k relu(u_k), where u_k is the bias plus a table entry for each reel.
// The kernel wants each u_k in an int16, each v_k in an int16, and the score in an int32.
//
// 1. The largest |u_k| that any reels can give is R_k = |bias_k| + reels * max |table entry|.
// 2. That bounds every score by S = capacity + 2 max |reel value| + sum_k |v_k| R_k. Scores are
//    kept in units of 2^-shift grams, with the largest shift for which S fits.
// 3. relu(s u) = s relu(u) for s > 0, so v_k relu(u_k) = (v_k / s) relu(s u_k). Each unit is thus
//    free to choose its scale s. It takes the s that makes v_k 2^shift / s the least whole number
//    for which s R_k still fits an int16.
//
// So the output weights are exact, and only the table entries are rounded, each by half a step.
#include "server/policy/quantized_network.h"

#include <algorithm>
#include <cmath>

#include "support/status.h"

namespace reelgym {
namespace {

constexpr int kUnits = QuantizedNetwork::Tile::kUnits;
// An int16, less room for the rounding of each term in a sum.
constexpr double kUnitRange = 32767 - kMaxReels - 1;
constexpr int kMaxShift = 16;
// Scores get 2^29 of an int32, which leaves room for rounding and for a sum of three.
constexpr double kScoreRange = 0x1p29;

absl::Status CheckShapes(const AfterstateWeights& weights, size_t levels, size_t rows) {
  const size_t width = weights.bias.size();
  RETURN_IF_ERROR(CheckRange("the network's width", std::ssize(weights.bias), 1, kMaxWidth));
  if (weights.level_values.size() != rows || weights.embedding.size() != rows * width ||
      weights.output.size() != width) {
    return BadInput("the network's arrays do not suit ", levels, " levels and a width of ", width);
  }
  for (auto values : {weights.level_values, weights.embedding, weights.bias, weights.output}) {
    int not_finite = 0;
    for (float value : values) not_finite |= static_cast<int>(!(std::abs(value) <= 3e38F));
    if (not_finite != 0) return BadInput("the network has a weight that is NaN or infinite");
  }
  return absl::OkStatus();
}

// The most that each hidden unit's input can be, in magnitude.
std::vector<double> UnitRanges(const AfterstateWeights& weights, int reels) {
  const size_t width = weights.bias.size();
  std::vector<float> largest(width);
  for (size_t row = 0; row < weights.embedding.size(); row += width) {
    for (size_t k = 0; k < width; ++k) {
      largest[k] = std::max(largest[k], std::abs(weights.embedding[row + k]));
    }
  }
  std::vector<double> ranges(width);
  for (size_t k = 0; k < width; ++k) {
    ranges[k] = std::abs(weights.bias[k]) + reels * static_cast<double>(largest[k]);
  }
  return ranges;
}

void QuantizeRow(const float* row, const std::vector<float>& scales, QuantizedNetwork::Tile* out) {
  for (size_t first = 0; first < scales.size(); first += kUnits) {
    int16_t* units = out[first / kUnits].units.data();
    const size_t count = std::min<size_t>(kUnits, scales.size() - first);
    for (size_t k = 0; k < count; ++k) {
      const float scaled = row[first + k] * scales[first + k];
      units[k] = static_cast<int16_t>(scaled + std::copysign(0.5F, scaled));
    }
  }
}

}  // namespace

absl::StatusOr<QuantizedNetwork> QuantizedNetwork::Create(const Instance& instance,
                                                          const AfterstateWeights& weights,
                                                          int running_window, Storage& storage) {
  const size_t levels = instance.levels.size();
  const Problem& problem = instance.problem;
  const int capacity = problem.capacity();
  const NetworkRows row_of = RowsOf(instance);
  const size_t rows = row_of.size();
  RETURN_IF_ERROR(CheckShapes(weights, levels, rows));
  const size_t width = weights.bias.size();
  QuantizedNetwork network;
  network.tiles = static_cast<int>((width + kUnits - 1) / kUnits);

  network.busy_cells = problem.Has(kBusy) ? capacity + 1 : 0;
  std::vector<int> reel_rows;
  std::vector<double> reel_values;
  double largest_value = 0;
  for (int is_busy = 0; is_busy <= (problem.Has(kBusy) ? 1 : 0); ++is_busy) {
    for (int grams = 0; grams <= capacity; ++grams) {
      reel_rows.push_back(row_of.OfReel(grams, is_busy != 0));
      reel_values.push_back(weights.level_values[reel_rows.back()] + instance.Surplus(grams));
      largest_value = std::max(largest_value, std::abs(reel_values.back()));
    }
  }
  for (double job_value : weights.level_values.subspan(row_of.of_reels()))
    largest_value = std::max(largest_value, std::abs(job_value));
  // Each job more than it knows brings its own row, and takes off a mean one.
  const int more = problem.Has(kWindow) ? 2 * std::max(0, running_window - problem.window()) : 0;
  const std::vector<double> ranges = UnitRanges(weights, NetworkInputs(problem) + more);
  double largest_score = capacity + (1 + problem.window() + more) * largest_value;
  for (size_t k = 0; k < width; ++k) largest_score += std::abs(weights.output[k]) * ranges[k];
  if (largest_score > kScoreRange) {
    return BadInput("the network's weights are too large: scores could reach ", largest_score,
                    " g");
  }
  network.shift = std::min(kMaxShift, std::ilogb(kScoreRange / largest_score));
  const double per_gram = std::ldexp(1.0, network.shift);

  // A ReLU commutes with a positive scale. So each output weight becomes the least whole number
  // that keeps its unit in range, and the unit's inputs absorb the rest: it is not rounded at all.
  std::vector<Tile> output(network.tiles);
  std::vector<float> scales(width);
  for (size_t k = 0; k < width; ++k) {
    const double weight = std::abs(weights.output[k]) * per_gram;
    const double whole = std::ceil(weight * ranges[k] / kUnitRange);
    if (whole == 0) continue;
    output[k / kUnits].units[k % kUnits] =
        static_cast<int16_t>(std::copysign(whole, weights.output[k]));
    scales[k] = static_cast<float>(std::min(weight / whole, 3e38));
  }
  std::vector<Tile> bias(network.tiles);
  QuantizeRow(weights.bias.data(), scales, bias.data());
  std::vector<Tile> embedding((rows + (problem.Has(kWindow) ? 1 : 0)) * network.tiles);
  for (size_t row = 0; row < rows; ++row)
    QuantizeRow(&weights.embedding[row * width], scales, &embedding[row * network.tiles]);
  double arrival_value = 0;
  if (problem.Has(kWindow)) {
    std::vector<float> arrival(width);
    for (size_t j = 0; j < problem.jobs().size(); ++j) {
      const size_t row = row_of.OfWaiting(problem.jobs()[j].estimate, problem.passes());
      const double chance = problem.probabilities()[j];
      arrival_value += chance * weights.level_values[row];
      for (size_t k = 0; k < width; ++k)
        arrival[k] += static_cast<float>(chance * weights.embedding[row * width + k]);
    }
    QuantizeRow(arrival.data(), scales, &embedding[rows * network.tiles]);
  }
  const auto keep = [&](std::vector<Tile>& tiles) {
    const std::span<const Tile> kept = storage.Keep(std::move(tiles));
    return std::span(reinterpret_cast<const int16_t*>(kept.data()), kept.size() * kUnits);
  };
  network.output = keep(output);
  network.bias = keep(bias);
  network.embedding = keep(embedding);

  const auto cell = [&](int row, double value) {
    return Cell{row * network.tiles, static_cast<int32_t>(std::floor(value * per_gram + 0.5))};
  };
  std::vector<Cell> cells(reel_rows.size());
  std::vector<double> value_sums(reel_rows.size() + 1);
  for (size_t i = 0; i < reel_rows.size(); ++i) {
    cells[i] = cell(reel_rows[i], reel_values[i]);
    value_sums[i + 1] = value_sums[i] + cells[i].value;
  }
  std::vector<Cell> job_cells;
  for (int estimate = 0; estimate <= capacity && problem.Has(kRepeats); ++estimate) {
    const int row = row_of.OfJob(estimate);
    job_cells.push_back(cell(row, weights.level_values[row]));
  }
  network.cells = storage.Keep(std::move(cells));
  network.value_sums = storage.Keep(std::move(value_sums));
  network.job_cells = storage.Keep(std::move(job_cells));
  if (!problem.Has(kWindow)) return network;

  std::vector<Cell> waiting_cells;
  for (int row = row_of.first_waiting(); row < row_of.size(); ++row)
    waiting_cells.push_back(cell(row, weights.level_values[row]));
  waiting_cells.push_back(cell(row_of.size(), arrival_value));
  std::vector<int32_t> firsts(capacity + 1);
  for (int estimate = 0; estimate <= capacity; ++estimate)
    firsts[estimate] = row_of.OfWaiting(estimate, 0) - row_of.first_waiting();
  network.window = problem.window();
  network.most_passes = row_of.per_group() - 1;
  network.waiting_cells = storage.Keep(std::move(waiting_cells));
  network.first_waiting_cells = storage.Keep(std::move(firsts));
  return network;
}

}  // namespace reelgym
