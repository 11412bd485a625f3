#include "support/compact_table.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace reelgym {
namespace {

// The power of two of which the largest entry is 16,384 to 32,767 times. Scaling by it is exact.
// There is none for a table that is next to zero, or not finite.
std::optional<float> StepOf(std::span<const float> table) {
  // Magnitudes are in the order of their bits, and a loop over integers becomes vectors.
  int32_t bits = 0;
  for (float entry : table) bits = std::max(bits, std::bit_cast<int32_t>(entry) & 0x7fffffff);
  const auto largest = std::bit_cast<float>(bits);
  if (!(largest > 1e-20F && largest < 1e20F)) return std::nullopt;
  return std::ldexp(1.0F, std::ilogb(largest) - 14);
}

int32_t NearestMultiple(float entry, float per_step) {
  const auto nearest = static_cast<int32_t>(entry * per_step + std::copysign(0.5F, entry));
  return std::max(-32'767, std::min(nearest, 32'767));
}

}  // namespace

void RoundTable(std::span<float> table) {
  const std::optional<float> step = StepOf(table);
  if (!step) return;
  const float size = *step;
  for (float& entry : table) entry = static_cast<float>(NearestMultiple(entry, 1 / size)) * size;
}

std::optional<float> CompactTable(std::span<const float> table, std::span<int16_t> multiples) {
  const std::optional<float> step = StepOf(table);
  if (!step) return std::nullopt;
  const float size = *step;
  int differs = 0;
  for (size_t i = 0; i < table.size(); ++i) {
    const int32_t multiple = NearestMultiple(table[i], 1 / size);
    multiples[i] = static_cast<int16_t>(multiple);
    differs |= static_cast<int>(static_cast<float>(multiple) * size != table[i]);
  }
  return differs == 0 ? step : std::nullopt;
}

std::vector<float> ExpandTable(std::span<const int16_t> multiples, float step) {
  std::vector<float> table(multiples.begin(), multiples.end());
  for (float& entry : table) entry *= step;
  return table;
}

}  // namespace reelgym
