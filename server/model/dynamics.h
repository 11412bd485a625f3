// What a chain needs to know of its problem.
#ifndef REELGYM_SERVER_MODEL_DYNAMICS_H_
#define REELGYM_SERVER_MODEL_DYNAMICS_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <tuple>

#include "server/model/window.h"

namespace reelgym {

// The ways in which a problem can depart from the paper's model. Code that holds only under some of
// them names those, and asks `HasOnly`. So a rule that is new takes the general path.
enum Rule : uint32_t {
  kJobError = 1 << 0,
  kReserve = 1 << 1,
  kRepeats = 1 << 2,
  kBusy = 1 << 3,
  kNewReels = 1 << 4,
  kWindow = 1 << 5,
};
using Rules = uint32_t;

// A view of a `Problem`.
class Dynamics {
 public:
  // Ascending, each with its probability and with the chance of that or a heavier one.
  struct NewReels {
    std::span<const int> weights;
    std::span<const double> probabilities;
    std::span<const double> chance_from;
  };

  constexpr int capacity() const { return capacity_; }
  constexpr int reels() const { return reels_; }
  constexpr int reserve() const { return reserve_; }
  constexpr double repeat() const { return repeat_; }
  constexpr double busy() const { return busy_; }
  constexpr int window() const { return window_; }
  // That a job arrives with.
  constexpr int passes() const { return passes_; }
  constexpr int actions() const { return window_ * reels_; }
  // Empty unless they vary.
  constexpr const NewReels& new_reels() const { return new_reels_; }
  constexpr Rules rules() const { return rules_; }
  // Whether it has any of these rules, and whether it has no others.
  constexpr bool Has(Rules rules) const { return (rules_ & rules) != 0; }
  constexpr bool HasOnly(Rules rules) const { return (rules_ & ~rules) == 0; }
  constexpr bool DiffersOnlyInJobs(const Dynamics& other) const {
    const auto settings = [](const Dynamics& d) {
      return std::tie(d.capacity_, d.reels_, d.rules_, d.reserve_, d.error_billionths_, d.repeat_,
                      d.busy_, d.window_, d.passes_);
    };
    return settings(*this) == settings(other) &&
           std::ranges::equal(new_reels_.weights, other.new_reels_.weights) &&
           std::ranges::equal(new_reels_.probabilities, other.new_reels_.probabilities);
  }

  // A job for each weight of the distribution. Their estimates and their needs ascend.
  constexpr std::span<const Job> jobs() const { return jobs_; }
  constexpr std::span<const double> probabilities() const { return probabilities_; }
  // For any estimate from 1 to the capacity.
  constexpr Job JobOf(int estimate) const {
    const int spread = SpreadOf(estimate);
    return {estimate, spread, Need(estimate, spread, reserve_)};
  }
  // Doubles become vectors, and this is exact: the product is a whole number, and half a billionth
  // is far more than the rounding.
  constexpr int SpreadOf(int estimate) const {
    const auto rounded_up = static_cast<int>((error_billionths_ * estimate + (1e9 - 0.5)) * 1e-9);
    return std::max(0, std::min(estimate - 1, rounded_up));
  }
  // The job whose need is known already.
  constexpr Job JobOf(int estimate, int need) const {
    return {estimate, need - estimate - reserve_, need};
  }
  // The place in `jobs()` of the one closest to an estimate. nvcc miscompiles `std::lower_bound`.
  constexpr int NearestWeight(int estimate) const {
    int low = 0;
    for (int high = static_cast<int>(jobs_.size()) - 1; low < high;) {
      const int middle = (low + high) / 2;
      const bool is_nearer = 2 * estimate < jobs_[middle].estimate + jobs_[middle + 1].estimate;
      is_nearer ? high = middle : low = middle + 1;
    }
    return low;
  }

  // The event in which the job uses its estimate, a new reel is a full one, and no reel is held.
  constexpr Event Usual(const Job& job) const { return {job, job.estimate, capacity_, 0}; }
  // Grams left after that on a reel that holds `grams`.
  constexpr int Remaining(int grams, const Job& job) const {
    return Loaded(grams, job, capacity_) - job.estimate;
  }
  // Calls `visit(left, chance)` for each weight that the reel can keep if the job uses its
  // estimate. Under a job error, each is the middle of a spread.
  template <typename Visit>
  constexpr void ForEachOutcome(int grams, const Job& job, const Visit& visit) const {
    if (!Has(kNewReels) || Fits(grams, job)) {
      visit(Remaining(grams, job), 1.0);
      return;
    }
    const auto& [weights, probabilities, chance_from] = new_reels_;
    size_t size = 0;
    while (!Fits(weights[size], job)) ++size;
    for (const double all = chance_from[size]; size < weights.size(); ++size)
      visit(weights[size] - job.estimate, probabilities[size] / all);
  }
  // The mean of `value(left)` over those.
  template <typename Value>
  constexpr double MeanAfter(int grams, const Job& job, const Value& value) const {
    double mean = -0.0;
    ForEachOutcome(grams, job, [&](int left, double chance) { mean += chance * value(left); });
    return mean;
  }

  auto arrays() {
    return std::tie(jobs_, probabilities_, new_reels_.weights, new_reels_.probabilities,
                    new_reels_.chance_from);
  }

 protected:
  int capacity_ = 0;
  int reels_ = 0;
  Rules rules_ = 0;
  int reserve_ = 0;
  // The job error as a whole number, so that 1.1% of 1,000 g is 11 g and not a hair more.
  double error_billionths_ = 0;
  double repeat_ = 0;
  double busy_ = 0;
  int window_ = 1;
  int passes_ = 0;
  std::span<const Job> jobs_;
  std::span<const double> probabilities_;
  NewReels new_reels_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_DYNAMICS_H_
