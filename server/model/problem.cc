#include "server/model/problem.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/status.h"

namespace reelgym {
namespace {

// The most by which rounding can move the sum: half a unit in the last decimal that any of the
// probabilities uses, for each of them. Capped, so that a forgotten entry is still an error.
double RoundingAllowance(std::span<const double> probabilities) {
  constexpr double kAlwaysAllowed = 1e-3;
  constexpr double kNeverMoreThan = 0.05;
  double unit = 0.01;
  const auto is_multiple = [&unit](double p) {
    return std::abs(p / unit - std::round(p / unit)) < 1e-6;
  };
  while (unit > 1e-7 && !std::ranges::all_of(probabilities, is_multiple)) unit /= 10;
  const double allowance = 0.5 * unit * static_cast<double>(probabilities.size());
  return std::clamp(allowance, kAlwaysAllowed, kNeverMoreThan) + 1e-12;
}

}  // namespace

absl::StatusOr<Problem> Problem::Create(int capacity, std::span<const int> weights,
                                        std::span<const double> probabilities, int reels) {
  RETURN_IF_ERROR(CheckRange("capacity", capacity, 1, kMaxCapacity));
  RETURN_IF_ERROR(CheckRange("the number of reels", reels, 1, kMaxReels));
  RETURN_IF_ERROR(CheckRange("the number of weights", std::ssize(weights), 1, kMaxListedWeights));
  if (weights.size() != probabilities.size()) {
    return BadInput("there are ", weights.size(), " weights but ", probabilities.size(),
                    " probabilities");
  }
  std::map<int, double> merged;
  for (size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] < 1 || weights[i] > capacity) {
      return BadInput("a job weight must be from 1 g to the capacity of ", capacity, " g, not ",
                      weights[i]);
    }
    if (!std::isfinite(probabilities[i]) || probabilities[i] < 0) {
      return BadInput("the probability of weight ", weights[i], " must be from 0 to 1, not ",
                      probabilities[i]);
    }
    if (probabilities[i] > 0) merged[weights[i]] += probabilities[i];
  }
  double sum = 0;
  for (const auto& [weight, probability] : merged) sum += probability;
  if (std::abs(sum - 1) > RoundingAllowance(probabilities)) {
    return BadInput("the probabilities must sum to 1, not ", sum);
  }
  RETURN_IF_ERROR(CheckRange("the number of distinct weights", std::ssize(merged), 1, kMaxWeights));
  // Dividing by a sum that is 1 but for the last bits would change them on every round trip.
  if (std::abs(sum - 1) < 1e-12) sum = 1;

  Problem problem;
  problem.capacity_ = capacity;
  problem.reels_ = reels;
  for (const auto& [weight, probability] : merged) {
    problem.weights_.push_back(weight);
    problem.probabilities_.push_back(probability / sum);
    problem.jobs_.push_back(problem.JobOf(weight));
    problem.mean_weight_ += weight * (probability / sum);
  }
  return problem;
}

absl::StatusOr<Problem> Problem::PaperCase(int number, int reels) {
  struct Case {
    std::vector<int> weights;
    std::vector<double> probabilities;
  };
  const std::vector<Case> cases = {
      {{1016, 898, 651}, {0.33, 0.34, 0.33}},
      {{1500, 1000, 500}, {0.5, 0.25, 0.25}},
      {{820, 792, 192}, {0.61, 0.21, 0.18}},
      {{1098, 835, 597, 540, 516, 503, 382, 152, 127, 81, 71, 62},
       {0.11, 0.02, 0.01, 0.02, 0.04, 0.39, 0.33, 0.01, 0.02, 0.01, 0.01, 0.03}}};
  RETURN_IF_ERROR(CheckRange("the paper's case", number, 1, std::ssize(cases)));
  const Case& chosen = cases[number - 1];
  return Create(5000, chosen.weights, chosen.probabilities, reels);
}

std::string Problem::DifferenceFrom(const Problem& other) const {
  if (capacity_ != other.capacity_) {
    return absl::StrCat("a capacity of ", capacity_, " g, not ", other.capacity_);
  }
  if (weights_ != other.weights_) return "other job weights";
  for (size_t i = 0; i < weights_.size(); ++i) {
    if (std::abs(probabilities_[i] - other.probabilities_[i]) > 1e-9) {
      return absl::StrCat("probability ", probabilities_[i], " for weight ", weights_[i], ", not ",
                          other.probabilities_[i]);
    }
  }
  if (reels_ != other.reels_) return absl::StrCat(reels_, " reels, not ", other.reels_);
  return "";
}

}  // namespace reelgym
