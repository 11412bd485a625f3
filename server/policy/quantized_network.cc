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
// Scores get 2^29 of an int32, which leaves room for the rounding of the output weights.
constexpr double kScoreRange = 0x1p29;

absl::Status CheckShapes(const AfterstateWeights& weights, size_t levels) {
  const size_t width = weights.bias.size();
  RETURN_IF_ERROR(CheckRange("the network's width", std::ssize(weights.bias), 1, kMaxWidth));
  if (weights.level_values.size() != levels || weights.embedding.size() != levels * width ||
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
                                                          const AfterstateWeights& weights) {
  const size_t levels = instance.levels.size();
  RETURN_IF_ERROR(CheckShapes(weights, levels));
  const size_t width = weights.bias.size();
  QuantizedNetwork network;
  network.reels = instance.problem.reels();
  network.capacity = instance.problem.capacity();
  network.tiles = static_cast<int>((width + kUnits - 1) / kUnits);

  std::vector<double> reel_values(network.capacity + 1);
  double largest_value = 0;
  for (int grams = 0; grams <= network.capacity; ++grams) {
    reel_values[grams] = weights.level_values[instance.levels.Of(grams)] + instance.Surplus(grams);
    largest_value = std::max(largest_value, std::abs(reel_values[grams]));
  }
  const std::vector<double> ranges = UnitRanges(weights, network.reels);
  double largest_score = network.capacity + 2 * largest_value;
  for (size_t k = 0; k < width; ++k) largest_score += std::abs(weights.output[k]) * ranges[k];
  if (largest_score > kScoreRange) {
    return BadInput("the network's weights are too large: scores could reach ", largest_score,
                    " g");
  }
  network.shift = std::min(kMaxShift, std::ilogb(kScoreRange / largest_score));
  const double per_gram = std::ldexp(1.0, network.shift);

  // A ReLU commutes with a positive scale. So each output weight becomes the least whole number
  // that keeps its unit in range, and the unit's inputs absorb the rest: it is not rounded at all.
  network.output.resize(network.tiles);
  std::vector<float> scales(width);
  for (size_t k = 0; k < width; ++k) {
    const double weight = std::abs(weights.output[k]) * per_gram;
    const double whole = std::ceil(weight * ranges[k] / kUnitRange);
    if (whole == 0) continue;
    network.output[k / kUnits].units[k % kUnits] =
        static_cast<int16_t>(std::copysign(whole, weights.output[k]));
    scales[k] = static_cast<float>(std::min(weight / whole, 3e38));
  }
  network.bias.resize(network.tiles);
  QuantizeRow(weights.bias.data(), scales, network.bias.data());
  network.embedding.resize(levels * network.tiles);
  for (size_t level = 0; level < levels; ++level) {
    QuantizeRow(&weights.embedding[level * width], scales,
                &network.embedding[level * network.tiles]);
  }
  network.cells.reserve(reel_values.size());
  for (int grams = 0; grams <= network.capacity; ++grams) {
    network.cells.push_back(
        {instance.levels.Of(grams) * network.tiles,
         static_cast<int32_t>(std::floor(reel_values[grams] * per_gram + 0.5))});
  }
  return network;
}

}  // namespace reelgym
