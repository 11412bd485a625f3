// The afterstate network in integers, so that every CPU gives the same bits.
#ifndef REELGYM_SERVER_POLICY_QUANTIZED_NETWORK_H_
#define REELGYM_SERVER_POLICY_QUANTIZED_NETWORK_H_

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "server/solve/instance.h"

namespace reelgym {

inline constexpr int kMaxWidth = 512;

// value = sum_n level_values[l_n] + output . relu(bias + sum_n embedding[l_n])
struct AfterstateWeights {
  std::span<const float> level_values;
  // [levels, width]
  std::span<const float> embedding;
  std::span<const float> bias;
  std::span<const float> output;
};

// Hidden units are scaled so that no sum over the reels leaves an int16, and no score an int32.
struct QuantizedNetwork {
  // One cache line of hidden units. The width is padded to whole tiles.
  struct alignas(64) Tile {
    static constexpr int kUnits = 32;
    std::array<int16_t, kUnits> units;
  };
  // All that the network knows of a reel that holds some number of grams.
  struct Cell {
    // Where its row starts in `embedding`.
    int32_t row;
    int32_t value;
  };

  // InvalidArgument if the shapes do not suit the instance, or a weight is not finite or is huge.
  static absl::StatusOr<QuantizedNetwork> Create(const Instance& instance,
                                                 const AfterstateWeights& weights);

  int reels = 0;
  int capacity = 0;
  int tiles = 0;
  // Values and scores are in units of 2^-shift grams.
  int shift = 0;
  // By grams, 0 to the capacity.
  std::vector<Cell> cells;
  std::vector<Tile> embedding;
  std::vector<Tile> bias;
  std::vector<Tile> output;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_QUANTIZED_NETWORK_H_
