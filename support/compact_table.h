// A table of floats in half its bytes: each entry as an int16 multiple of one step.
#ifndef REELGYM_SUPPORT_COMPACT_TABLE_H_
#define REELGYM_SUPPORT_COMPACT_TABLE_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace reelgym {

// Moves each entry to the nearest that `CompactTable` keeps, by at most 1/16,384 of the largest.
void RoundTable(std::span<float> table);

// Fills `multiples` and returns the step, if that keeps every entry exactly.
std::optional<float> CompactTable(std::span<const float> table, std::span<int16_t> multiples);

std::vector<float> ExpandTable(std::span<const int16_t> multiples, float step);

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_COMPACT_TABLE_H_
