// The pairs of a window, scored with a chain's hidden units along the vectors.
#ifndef REELGYM_SERVER_ENGINE_SIMD_WINDOW_KERNEL_H_
#define REELGYM_SERVER_ENGINE_SIMD_WINDOW_KERNEL_H_

#include "server/policy/window_scorer.h"

namespace reelgym {

// As `PlainPairs`.
struct VectorPairs {
  static void Score(const Dynamics& problem, const QuantizedNetwork& network,
                    const Observation& seen, ReelSet skipped, int32_t* scores);
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_WINDOW_KERNEL_H_
