// The reel-assignment problem.
#ifndef REELGYM_SERVER_MODEL_PROBLEM_H_
#define REELGYM_SERVER_MODEL_PROBLEM_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/model/dynamics.h"
#include "server/model/observation.h"
#include "server/model/storage.h"

namespace reelgym {

inline constexpr int kMaxCapacity = 50'000;
inline constexpr int kMaxWeights = 4'096;
inline constexpr int kMaxNewReels = 64;
// Entries in a list of weights, before repeats are merged.
inline constexpr int kMaxListedWeights = 1'000'000;

inline constexpr double kMaxJobErrorPercent = 50;
inline constexpr double kMaxRepeat = 0.999;
inline constexpr double kMaxBusy = 0.95;

// Grams, each with its probability.
struct Distribution {
  bool operator==(const Distribution&) const = default;

  std::vector<int> weights;
  std::vector<double> probabilities;
};

// The settings of the rules: see the `Problem` message.
struct ShopModel {
  bool operator==(const ShopModel&) const = default;

  double job_error_percent = 0;
  int reserve = 0;
  double repeat = 0;
  double busy = 0;
  std::optional<Distribution> new_reels = {};
  int window = 1;
  // The default is the window.
  std::optional<int> passes = {};
};

// A valid problem in canonical form: weights ascending and distinct, probabilities positive and
// summing to 1. Immutable.
class Problem : public Dynamics {
 public:
  // Merges repeated weights, drops impossible ones, and normalises a sum that misses 1 only by
  // rounding. Anything else amiss is an InvalidArgument that names it. A canonical problem comes
  // back bit for bit. With new reels, the capacity may be given as 0.
  static absl::StatusOr<Problem> Create(int capacity, std::span<const int> weights,
                                        std::span<const double> probabilities, int reels,
                                        const ShopModel& shop = {});
  // Cases 1 to 4, from the paper's Tables 4 and 5.
  static absl::StatusOr<Problem> PaperCase(int number, int reels, const ShopModel& shop = {});

  const std::vector<int>& weights() const { return weights_; }
  double mean_weight() const { return mean_weight_; }
  double jobs_per_reel() const { return capacity_ / mean_weight_; }
  const ShopModel& shop() const { return shop_; }

  // InvalidArgument unless a job of this estimate fits a new reel.
  absl::Status CheckJob(int estimate) const;
  // The greatest estimate that does.
  int HeaviestJob() const;
  // Jobs after which a chain has forgotten that it started from empty reels. Idle reels turn over
  // slowly, so it grows with the number of reels, with the jobs that a reel lasts, and with
  // repeats.
  int64_t WarmupJobs() const;
  // Whether a full reel has the same future as an empty one, which any job turns into a full one.
  bool FullActsAsEmpty() const {
    return HasOnly(kJobError | kReserve | kRepeats | kBusy | kWindow);
  }

  // The same problem without some of repeats, busy reels and the window.
  Problem Without(Rules rules) const;
  // With as many passes.
  Problem WithWindow(int window) const;

  // How `other` differs from this problem, in words; empty if by no more than rounding and the
  // shop model.
  std::string DifferenceFrom(const Problem& other, bool compare_jobs) const;

 private:
  Problem() = default;
  void SetShop(const ShopModel& shop);

  Storage storage_;
  std::vector<int> weights_;
  double mean_weight_ = 0;
  ShopModel shop_;
};

// InvalidArgument that names the first value out of range, or says that no reel is free.
absl::Status CheckReels(Reels grams, int heaviest);
absl::Status CheckObservations(const Problem& problem, const Observations& observations,
                               int heaviest_reel);

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_PROBLEM_H_
