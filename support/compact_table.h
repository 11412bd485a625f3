// A table of floats in fewer bytes: each entry as a whole multiple of a step.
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

template <typename Multiples>
std::vector<float> ExpandTable(const Multiples& multiples, float step) {
  std::vector<float> table(multiples.begin(), multiples.end());
  for (float& entry : table) entry *= step;
  return table;
}

// Rounds a table of rows to 8 bits an entry. Returns each column's step: 1/127 of its largest
// entry.
std::vector<float> CoarsenTable(std::span<const float> table, size_t width,
                                std::span<int8_t> multiples);

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_COMPACT_TABLE_H_
