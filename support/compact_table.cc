#include "support/compact_table.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace reelgym {
namespace {

// Magnitudes are in the order of their bits, and a loop over integers becomes vectors.
int32_t MagnitudeBits(float entry) { return std::bit_cast<int32_t>(entry) & 0x7fffffff; }

// The power of two of which the largest entry is 16,384 to 32,767 times. Scaling by it is exact.
// There is none for a table that is next to zero, or not finite.
std::optional<float> StepOf(std::span<const float> table) {
  int32_t bits = 0;
  for (float entry : table) bits = std::max(bits, MagnitudeBits(entry));
  const auto largest = std::bit_cast<float>(bits);
  if (!(largest > 1e-20F && largest < 1e20F)) return std::nullopt;
  return std::ldexp(1.0F, std::ilogb(largest) - 14);
}

int32_t Nearest(float value) { return static_cast<int32_t>(value + std::copysign(0.5F, value)); }

int32_t NearestMultiple(float entry, float per_step) {
  return Nearest(std::max(-32'767.0F, std::min(entry * per_step, 32'767.0F)));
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

std::vector<float> CoarsenTable(std::span<const float> table, size_t width,
                                std::span<int8_t> multiples) {
  std::vector<int32_t> bits(width);
  for (size_t row = 0; row < table.size(); row += width) {
    for (size_t k = 0; k < width; ++k) bits[k] = std::max(bits[k], MagnitudeBits(table[row + k]));
  }
  std::vector<float> steps(width);
  std::vector<float> per_step(width);
  for (size_t k = 0; k < width; ++k) {
    steps[k] = std::max(std::bit_cast<float>(bits[k]), 1e-10F) / 127;
    // The step is then no number either, and says so to whoever uses the table.
    if (!std::isfinite(steps[k])) return steps;
    per_step[k] = 1 / steps[k];
  }
  for (size_t row = 0; row < table.size(); row += width) {
    // Bytes may alias anything, which would keep this loop from becoming vectors.
    int8_t* __restrict out = &multiples[row];
    const float* in = &table[row];
    const float* scale = per_step.data();
    for (size_t k = 0; k < width; ++k) out[k] = static_cast<int8_t>(Nearest(in[k] * scale[k]));
  }
  return steps;
}

}  // namespace reelgym
