// The one interface behind which every policy runs.
#ifndef REELGYM_SERVER_POLICY_POLICY_H_
#define REELGYM_SERVER_POLICY_POLICY_H_

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "server/model/block.h"
#include "server/model/event_rows.h"
#include "server/solve/instance.h"

namespace reelgym {

// Scores this close are a tie, which goes to the lowest-numbered reel.
inline constexpr double kTie = 1e-7;

// The first of the least scores, among the reels that are free.
inline int FirstLeast(std::span<const double> scores, ReelSet busy = 0) {
  int best = std::countr_one(busy);
  for (int n = best + 1; n < std::ssize(scores); ++n) {
    if (scores[n] < scores[best] - kTie && !Has(busy, n)) best = n;
  }
  return best;
}

// The mean of the least score among the free reels, if each is busy on its own with the given
// chance, and some reel is free.
double MeanLeast(std::span<const double> scores, std::span<const double> busy_chances);

// Any free reel, with equal chance.
inline int RandomFreeReel(Stream& stream, ReelSet busy, size_t reels) {
  if (busy == 0) return stream.Below(static_cast<int>(reels));
  ReelSet free = AllOf(reels) & ~busy;
  for (int skipped = stream.Below(std::popcount(free)); skipped > 0; --skipped) free &= free - 1;
  return std::countr_zero(free);
}

// What a rollout can find out besides its waste. Each is written unless it is null.
struct RollExtras {
  // For each chain, the sum over its jobs of how much worse the job was than the average job would
  // have been, by the policy's estimate. That has mean 0 whatever the estimate's worth, so it
  // serves as a control variate. Only a kernel estimates it; otherwise it is 0.
  PerChain<double>* surprise = nullptr;
  // `Policy::Values` at the end.
  PerChain<double>* values = nullptr;
};

// A policy scores reels. chains.h runs it.
//
// All methods are thread-safe and allocate nothing. They take any reels from 0 to the capacity and
// any job that fits a new reel, whether or not the problem can produce them; callers check those
// ranges. Results are the same on every SIMD target.
class Policy {
 public:
  explicit Policy(InstancePtr instance, std::string_view name = {})
      : instance_(std::move(instance)), name_(name) {}
  Policy(const Policy&) = delete;
  Policy& operator=(const Policy&) = delete;
  virtual ~Policy() = default;

  const Instance& instance() const { return *instance_; }
  const Problem& problem() const { return instance_->problem; }
  // As in the registry. Empty for a network.
  std::string_view name() const { return name_; }

  // Writes a score for each reel, as if it were free.
  virtual void Score(const Observation& seen, std::span<double> scores) const = 0;

  // The free reel that it takes: unless `is_random()`, the first with the least score.
  virtual int Choose(const Observation& seen, Stream& noise) const;
  // The same for a block, for a policy that decides faster in batches.
  virtual void ChooseAll(const PerChain<Observation>& seen, PerChain<Stream>& noise,
                         PerChain<int32_t>& actions) const;

  // The waste that each chain's reels have ahead of them, up to a constant, by this policy's
  // estimate. The default is the one-reel bias summed over the reels.
  virtual PerChain<double> Values(const Block& block) const;

  // A fast path: `RollPlainly` by a SIMD kernel. False, with nothing done, unless the policy has a
  // kernel that knows all of the problem's rules.
  virtual bool RollFast(Block& /*block*/, const EventRows& /*events*/,
                        const RollExtras& /*extras*/) const {
    return false;
  }

  // Whether it draws from `Block::noise`.
  virtual bool is_random() const { return false; }
  // This policy, or the one that it builds on, if its score is the job's waste plus the change in
  // one value of the reels. Such scores can be added up along a queue.
  virtual const Policy* by_value() const { return nullptr; }
  // Whether it has an entry for a reel of these grams. Otherwise it estimates one.
  virtual bool Knows(int /*grams*/) const { return true; }
  // Memory held, apart from the instance.
  virtual size_t bytes() const { return 0; }

 private:
  InstancePtr instance_;
  std::string_view name_;
};

using PolicyPtr = std::shared_ptr<const Policy>;

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_POLICY_H_
