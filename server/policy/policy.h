// The one interface behind which every policy runs.
#ifndef REELGYM_SERVER_POLICY_POLICY_H_
#define REELGYM_SERVER_POLICY_POLICY_H_

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <variant>

#include "server/model/shop.h"
#include "server/policy/choice.h"
#include "server/policy/decision_cache.h"
#include "server/solve/instance.h"

namespace reelgym {

struct BaselineScorer;
struct AfterstateScorer;
struct LookAheadScorer;
struct WindowScorer;
struct WindowLookAhead;

// A *scorer* is a view with a policy's `Score`, `Value`, `Choose` and `is_random`. An engine can
// take one to a device, or know a faster way to its numbers. Any other policy has to be asked.
using AnyScorer = std::variant<std::monostate, const BaselineScorer*, const AfterstateScorer*,
                               const LookAheadScorer*, const WindowScorer*, const WindowLookAhead*>;

// A policy scores reels. Engines run it.
//
// All methods are thread-safe and allocate nothing. They take any reels from 0 to the capacity and
// any job that fits a new reel, whether or not the problem can produce them; callers check those
// ranges. Results are the same on every CPU.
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

  // Writes a score for each reel, as if it were free. One that `knows_window` writes one for each
  // pair of a waiting job and a reel, of which only those of the jobs that may be taken need mean
  // anything.
  virtual void Score(const Observation& seen, std::span<double> scores) const = 0;
  // The waste that the reels have ahead of them, up to a constant, by this policy's estimate.
  virtual double Value(const Shop& shop) const { return instance_->bias.Sum(shop); }

  // The action that it takes: unless `is_random()`, the first with the least score.
  int Choose(const Observation& seen, Stream& noise) const {
    if (is_random_) return RandomAction(noise, seen);
    const auto decide = [&] { return BestScored(*this, seen); };
    return cache_ == nullptr || !seen.waiting.empty() ? decide() : cache_->Get(seen, decide);
  }
  bool is_random() const { return is_random_; }
  // Otherwise it needs `MakeWindowSearch` to run under one.
  bool knows_window() const { return knows_window_; }

  bool has_scorer() const { return scorer_.index() != 0; }
  // Null unless it has a scorer of this type.
  template <typename Scorer>
  const Scorer* scorer() const {
    const auto* held = std::get_if<const Scorer*>(&scorer_);
    return held == nullptr ? nullptr : *held;
  }
  // This policy, or the one that it builds on, if its score is the job's waste plus the change in
  // one value of the reels. Such scores can be added up along a queue.
  virtual const Policy* by_value() const { return nullptr; }
  // Whether it has an entry for a reel of these grams. Otherwise it estimates one.
  virtual bool Knows(int /*grams*/) const { return true; }
  // Memory held, apart from the instance.
  virtual size_t bytes() const { return cache_ == nullptr ? 0 : cache_->bytes(); }

 protected:
  // Chooses as `other` does, which must outlive it.
  Policy(InstancePtr instance, const Policy& other)
      : is_random_(other.is_random_),
        knows_window_(other.knows_window_),
        scorer_(other.scorer_),
        cache_(other.cache_),
        instance_(std::move(instance)),
        name_(other.name_) {}

  // For constructors to set.
  bool is_random_ = false;
  bool knows_window_ = false;
  AnyScorer scorer_;
  // For a policy that is slow to score.
  std::shared_ptr<const DecisionCache> cache_;

 private:
  InstancePtr instance_;
  std::string_view name_;
};

using PolicyPtr = std::shared_ptr<const Policy>;

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_POLICY_H_
