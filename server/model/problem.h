// The reel-assignment problem.
#ifndef REELGYM_SERVER_MODEL_PROBLEM_H_
#define REELGYM_SERVER_MODEL_PROBLEM_H_

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/model/rules.h"

namespace reelgym {

inline constexpr int kMaxCapacity = 50'000;
inline constexpr int kMaxReels = 32;
inline constexpr int kMaxWeights = 4'096;
// Entries in a list of weights, before repeats are merged.
inline constexpr int kMaxListedWeights = 1'000'000;

// A valid problem in canonical form: weights ascending and distinct, probabilities positive and
// summing to 1. Immutable.
class Problem {
 public:
  // Merges repeated weights, drops impossible ones, and normalises a sum that misses 1 only by
  // rounding. Anything else amiss is an InvalidArgument that names it. A canonical problem comes
  // back bit for bit.
  static absl::StatusOr<Problem> Create(int capacity, std::span<const int> weights,
                                        std::span<const double> probabilities, int reels);
  // Cases 1 to 4, from the paper's Tables 4 and 5.
  static absl::StatusOr<Problem> PaperCase(int number, int reels);

  int capacity() const { return capacity_; }
  int reels() const { return reels_; }
  const std::vector<int>& weights() const { return weights_; }
  const std::vector<double>& probabilities() const { return probabilities_; }
  double mean_weight() const { return mean_weight_; }
  double jobs_per_reel() const { return capacity_ / mean_weight_; }

  // A job for each of `weights()`. Their needs ascend too.
  const std::vector<Job>& jobs() const { return jobs_; }
  // For any estimate from 1 to the capacity.
  Job JobOf(int estimate) const { return {estimate, estimate}; }
  // Grams left on a reel that holds `grams` once it has taken `job`.
  int Remaining(int grams, const Job& job) const {
    return Loaded(grams, job, capacity_) - job.estimate;
  }

  // How `other` differs from this problem, in words; empty if by no more than rounding.
  std::string DifferenceFrom(const Problem& other) const;

 private:
  Problem() = default;

  int capacity_ = 0;
  int reels_ = 0;
  std::vector<int> weights_;
  std::vector<double> probabilities_;
  std::vector<Job> jobs_;
  double mean_weight_ = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_PROBLEM_H_
