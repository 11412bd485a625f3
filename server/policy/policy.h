// The one interface behind which every policy runs.
#ifndef REELGYM_SERVER_POLICY_POLICY_H_
#define REELGYM_SERVER_POLICY_POLICY_H_

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "server/model/block.h"
#include "server/model/job_rows.h"
#include "server/solve/instance.h"

namespace reelgym {

// Scores this close are a tie, which goes to the lowest-numbered reel.
inline constexpr double kTie = 1e-7;

// The first of the least scores.
int FirstLeast(std::span<const double> scores);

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

  // Writes a score for each reel. Unless `is_random()`, the policy takes the first least.
  virtual void Score(const Observation& seen, std::span<double> scores) const = 0;

  // Gives every chain of the block its jobs, row after row, and updates the block's reels, waste,
  // actions and last job. The default follows `Choose`; overrides are faster ways to the same
  // result.
  virtual void Roll(Block& block, const JobRows& jobs) const;

  // `Roll`, and for each chain the sum over its jobs of how much worse the job was than the average
  // job would have been, by this policy's estimate. That has mean 0 whatever the estimate's worth,
  // so it serves as a control variate. The default estimates nothing, and returns zeros.
  virtual PerChain<double> RollWithSurprise(Block& block, const JobRows& jobs) const {
    Roll(block, jobs);
    return {};
  }

  // The waste that each chain's reels have ahead of them, up to a constant, by this policy's
  // estimate. The default is the one-reel bias summed over the reels.
  virtual PerChain<double> Values(const Block& block) const;

  // `Roll`, then `Values`. Overrides are faster ways to the same result.
  virtual PerChain<double> RollToValues(Block& block, const JobRows& jobs) const {
    Roll(block, jobs);
    return Values(block);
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

 protected:
  virtual int Choose(const Observation& seen, Stream& noise) const;

 private:
  InstancePtr instance_;
  std::string_view name_;
};

using PolicyPtr = std::shared_ptr<const Policy>;

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_POLICY_H_
