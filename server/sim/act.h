// Single decisions on given observations.
#ifndef REELGYM_SERVER_SIM_ACT_H_
#define REELGYM_SERVER_SIM_ACT_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

// An observation whose reels hold at most the capacity, which is all that a policy can value.
class Capped {
 public:
  Capped(const Problem& problem, const Observation& given) : seen_(given) {
    std::ranges::transform(given.reels, reels_.begin(),
                           [&](int grams) { return std::min(grams, problem.capacity()); });
    seen_.reels = Reels(reels_).first(given.reels.size());
  }
  Capped(const Capped&) = delete;
  Capped& operator=(const Capped&) = delete;

  const Observation& seen() const { return seen_; }

 private:
  std::array<int32_t, kMaxReels> reels_;
  Observation seen_;
};

// InvalidArgument that names the first value out of range, or says that no reel is free.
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
