// Remembers a slow policy's decisions.
#ifndef REELGYM_SERVER_POLICY_DECISION_CACHE_H_
#define REELGYM_SERVER_POLICY_DECISION_CACHE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "server/model/problem.h"

namespace reelgym {

// A direct-mapped table, lock-free and of fixed size. A slot holds a state's whole code beside its
// action, so a hit is never wrong. States that empty reels cannot reach are not cached, and nor is
// anything when the states are too many to code, since they are then seldom revisited.
//
// A state's code has a digit for the job and one for each reel, in the base of the number of
// weights that a reel can have, and then the bits of the busy reels. A slot is the one word (code +
// 1) * kMaxReels + action, so 0 is an empty slot. Subtracting the first term leaves the action if
// the slot holds this state, and otherwise a number of kMaxReels or more. Since a slot is read and
// written whole, threads need no lock: at worst two decide the same state, and both store the same
// word.
class DecisionCache {
 public:
  DecisionCache(const Problem& problem, size_t max_bytes);

  // The remembered action, or else `decide()`.
  template <typename Decide>
  int Get(const Observation& seen, const Decide& decide) const {
    if (slots_.empty() || uint64_t{seen.busy} >> busy_bits_ != 0) return decide();
    int32_t unknown = job_number_[seen.job];
    uint64_t code = job_number_[seen.job];
    for (int grams : seen.reels) {
      unknown |= reel_number_[grams];
      code = code * reel_weights_ + reel_number_[grams];
    }
    if (unknown < 0) return decide();
    code = code << busy_bits_ | seen.busy;

    std::atomic<uint64_t>& slot = slots_[hash_shift_ == 0 ? code : (code * kSpread) >> hash_shift_];
    const uint64_t tag = (code + 1) * kMaxReels;
    const uint64_t known = slot.load(std::memory_order_relaxed) - tag;
    if (known < kMaxReels) return static_cast<int>(known);
    const int action = decide();
    slot.store(tag + action, std::memory_order_relaxed);
    return action;
  }

  size_t bytes() const { return slots_.size() * sizeof(uint64_t); }

 private:
  // 2^64 divided by the golden ratio.
  static constexpr uint64_t kSpread = 0x9e3779b97f4a7c15;

  // By grams; -1 where the problem never produces the weight.
  std::vector<int32_t> reel_number_;
  std::vector<int32_t> job_number_;
  uint64_t reel_weights_ = 0;
  int busy_bits_;
  // 0 when every state has a slot of its own.
  int hash_shift_ = 0;
  mutable std::vector<std::atomic<uint64_t>> slots_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_DECISION_CACHE_H_
