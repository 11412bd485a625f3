// Single decisions on given observations.
#ifndef REELGYM_SERVER_SIM_ACT_H_
#define REELGYM_SERVER_SIM_ACT_H_

#include <cstdint>
#include <functional>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/policy.h"

namespace reelgym {

// A view of int32 [rows, N + 1]: each row is the reels' grams, then the job's.
class Observations {
 public:
  Observations(std::span<const int32_t> grams, int reels) : grams_(grams), reels_(reels) {}

  size_t size() const { return grams_.size() / (reels_ + 1); }
  Reels reels(size_t row) const { return grams_.subspan(row * (reels_ + 1), reels_); }
  int job(size_t row) const { return grams_[row * (reels_ + 1) + reels_]; }

 private:
  std::span<const int32_t> grams_;
  size_t reels_;
};

// InvalidArgument that names the first weight out of range.
absl::Status CheckReels(const Problem& problem, std::span<const int32_t> grams);
absl::Status CheckObservations(const Problem& problem, const Observations& observations);

// Writes the policy's action for each row, on the calling thread. `noise` gives a row's random
// stream, and is asked only for a random policy. Fails only when cancelled.
absl::Status Act(const Policy& policy, const Observations& observations,
                 const std::function<Stream(size_t row)>& noise, std::span<uint8_t> actions,
                 const Cancellation& cancellation);

// Whether the policy has to estimate the value of some reel, before or after the job.
bool IsApproximate(const Policy& policy, Reels reels, int job);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_ACT_H_
