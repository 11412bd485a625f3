// The reel-assignment problem.
#ifndef REELGYM_SERVER_MODEL_PROBLEM_H_
#define REELGYM_SERVER_MODEL_PROBLEM_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/model/transition.h"

namespace reelgym {

inline constexpr int kMaxCapacity = 50'000;
inline constexpr int kMaxReels = 32;
inline constexpr int kMaxWeights = 4'096;
inline constexpr int kMaxNewReels = 64;
// Entries in a list of weights, before repeats are merged.
inline constexpr int kMaxListedWeights = 1'000'000;

inline constexpr double kMaxJobErrorPercent = 50;
inline constexpr double kMaxRepeat = 0.999;
inline constexpr double kMaxBusy = 0.95;

// The ways in which a problem can depart from the paper's model. Code that holds only under some of
// them names those, and asks `Problem::HasOnly`. So a rule that is new takes the general path.
enum Rule : uint32_t {
  kJobError = 1 << 0,
  kReserve = 1 << 1,
  kRepeats = 1 << 2,
  kBusy = 1 << 3,
  kNewReels = 1 << 4,
};
using Rules = uint32_t;

// Grams, each with its probability.
struct Distribution {
  bool operator==(const Distribution&) const = default;

  std::vector<int> weights;
  std::vector<double> probabilities;
};

// Their settings: see the `Problem` message.
struct ShopModel {
  bool operator==(const ShopModel&) const = default;

  double job_error_percent = 0;
  int reserve = 0;
  double repeat = 0;
  double busy = 0;
  std::optional<Distribution> new_reels = {};
};

// A valid problem in canonical form: weights ascending and distinct, probabilities positive and
// summing to 1. Immutable.
class Problem {
 public:
  // Merges repeated weights, drops impossible ones, and normalises a sum that misses 1 only by
  // rounding. Anything else amiss is an InvalidArgument that names it. A canonical problem comes
  // back bit for bit. With new reels, the capacity may be given as 0.
  static absl::StatusOr<Problem> Create(int capacity, std::span<const int> weights,
                                        std::span<const double> probabilities, int reels,
                                        const ShopModel& shop = {});
  // Cases 1 to 4, from the paper's Tables 4 and 5.
  static absl::StatusOr<Problem> PaperCase(int number, int reels, const ShopModel& shop = {});

  int capacity() const { return capacity_; }
  int reels() const { return reels_; }
  const std::vector<int>& weights() const { return weights_; }
  const std::vector<double>& probabilities() const { return probabilities_; }
  double mean_weight() const { return mean_weight_; }
  double jobs_per_reel() const { return capacity_ / mean_weight_; }
  const ShopModel& shop() const { return shop_; }
  int reserve() const { return shop_.reserve; }
  double repeat() const { return shop_.repeat; }
  double busy() const { return shop_.busy; }
  // Empty unless they vary.
  const Distribution& new_reels() const { return new_reels_; }
  // For each size of new reel, the chance of that or a heavier one.
  const std::vector<double>& chance_from_size() const { return chance_from_size_; }
  // Whether it has any of these rules, and whether it has no others.
  bool Has(Rules rules) const { return (rules_ & rules) != 0; }
  bool HasOnly(Rules rules) const { return (rules_ & ~rules) == 0; }
  // Whether a job needs and uses just its estimate, whatever came before it.
  bool has_bare_jobs() const { return !Has(kJobError | kReserve | kRepeats); }

  // A job for each of `weights()`. Their needs ascend too.
  const std::vector<Job>& jobs() const { return jobs_; }
  // For any estimate from 1 to the capacity.
  Job JobOf(int estimate) const {
    const int spread = SpreadOf(estimate);
    return {estimate, spread, Need(estimate, spread, reserve())};
  }
  // Doubles become vectors, and this is exact: the product is a whole number, and half a billionth
  // is far more than the rounding.
  int SpreadOf(int estimate) const {
    const auto rounded_up = static_cast<int>((error_billionths_ * estimate + (1e9 - 0.5)) * 1e-9);
    return std::max(0, std::min(estimate - 1, rounded_up));
  }
  // The job whose need is known already.
  Job JobOf(int estimate, int need) const { return {estimate, need - estimate - reserve(), need}; }
  // InvalidArgument unless a job of this estimate fits a new reel.
  absl::Status CheckJob(int estimate) const;
  // The greatest estimate that does.
  int HeaviestJob() const;
  // The place in `weights()` of the weight closest to an estimate.
  int NearestWeight(int estimate) const;

  // The event in which the job uses its estimate, a new reel is a full one, and no reel is held.
  Event Usual(const Job& job) const { return {job, job.estimate, capacity_, 0}; }
  // Grams left after that on a reel that holds `grams`.
  int Remaining(int grams, const Job& job) const {
    return Loaded(grams, job, capacity_) - job.estimate;
  }
  // Calls `visit(left, chance)` for each weight that the reel can keep if the job uses its
  // estimate. Under a job error, each is the middle of a spread.
  template <typename Visit>
  void ForEachOutcome(int grams, const Job& job, const Visit& visit) const {
    if (!Has(kNewReels) || Fits(grams, job)) {
      visit(Remaining(grams, job), 1.0);
      return;
    }
    const auto& [weights, probabilities] = new_reels_;
    size_t size = 0;
    while (!Fits(weights[size], job)) ++size;
    for (const double all = chance_from_size_[size]; size < weights.size(); ++size)
      visit(weights[size] - job.estimate, probabilities[size] / all);
  }
  // The mean of `value(left)` over those.
  template <typename Value>
  double MeanAfter(int grams, const Job& job, const Value& value) const {
    double mean = -0.0;
    ForEachOutcome(grams, job, [&](int left, double chance) { mean += chance * value(left); });
    return mean;
  }

  // Whether a full reel has the same future as an empty one, which any job turns into a full one.
  bool FullActsAsEmpty() const { return HasOnly(kJobError | kReserve | kRepeats | kBusy); }

  // The same problem without repeats, without busy reels, or both.
  Problem Without(Rules rules) const;

  // How `other` differs from this problem, in words; empty if by no more than rounding and the
  // shop model.
  std::string DifferenceFrom(const Problem& other, bool compare_jobs) const;

 private:
  Problem() = default;

  int capacity_ = 0;
  int reels_ = 0;
  std::vector<int> weights_;
  std::vector<double> probabilities_;
  std::vector<Job> jobs_;
  double mean_weight_ = 0;
  ShopModel shop_;
  Distribution new_reels_;
  std::vector<double> chance_from_size_;
  Rules rules_ = 0;
  // The job error as a whole number, so that 1.1% of 1,000 g is 11 g and not a hair more.
  double error_billionths_ = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_PROBLEM_H_
