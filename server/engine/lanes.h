// Blocks: the chains that are seeded together, and that SIMD code advances side by side.
#ifndef REELGYM_SERVER_ENGINE_LANES_H_
#define REELGYM_SERVER_ENGINE_LANES_H_

#include <array>
#include <cstdint>

namespace reelgym {

// Chains in a block. It follows no machine's vector width, so results do not either.
inline constexpr int kLanes = 16;

template <typename T>
using PerChain = std::array<T, kLanes>;

// The same, aligned for any vector load. Never return one by value: GCC 12 does not align the slot
// for a result that the caller ignores.
template <typename T>
struct alignas(64) Lanes : PerChain<T> {};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_LANES_H_
