// Single decisions on given observations.
#ifndef REELGYM_SERVER_SIM_ACT_H_
#define REELGYM_SERVER_SIM_ACT_H_

#include <cstdint>
#include <functional>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

// InvalidArgument that names the first weight out of range.
absl::Status CheckReels(std::span<const int32_t> grams, int heaviest);
absl::Status CheckObservations(const Problem& problem, const Observations& observations,
                               int heaviest_reel);

// Writes the policy's action for each row, on the calling thread. `noise` gives a row's random
// stream, and is asked only for a random policy. A reel above the capacity counts as a new one.
// Fails only when cancelled.
absl::Status Act(const Policy& policy, const Observations& observations,
                 const std::function<Stream(size_t row)>& noise, std::span<uint8_t> actions,
                 const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_ACT_H_
