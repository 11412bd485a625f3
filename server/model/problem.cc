#include "server/model/problem.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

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

absl::Status CheckShop(const ShopModel& shop, int capacity) {
  if (!(shop.job_error_percent >= 0 && shop.job_error_percent <= kMaxJobErrorPercent)) {
    return BadInput("the job error must be from 0 to ", kMaxJobErrorPercent, " percent, not ",
                    shop.job_error_percent);
  }
  if (!(shop.repeat >= 0 && shop.repeat <= kMaxRepeat)) {
    return BadInput("the chance of a repeat must be from 0 to ", kMaxRepeat, ", not ", shop.repeat);
  }
  if (!(shop.busy >= 0 && shop.busy <= kMaxBusy)) {
    return BadInput("busy, the chance that a reel stays busy, must be from 0 to ", kMaxBusy,
                    ", not ", shop.busy);
  }
  RETURN_IF_ERROR(CheckRange("the window", shop.window, 1, kMaxWindow));
  if (shop.passes && (shop.passes < kNoLimit || shop.passes > kMaxPasses))
    return BadInput("the passes must be from 0 to ", kMaxPasses, ", or -1 for no limit, not ",
                    *shop.passes);
  return CheckRange("the reserve in grams", shop.reserve, 0, capacity - 1);
}

// `range` says in words that a weight lies from 1 to `heaviest`.
absl::StatusOr<Distribution> Canonical(std::span<const int> weights,
                                       std::span<const double> probabilities, int heaviest,
                                       const std::string& range, int most_weights) {
  RETURN_IF_ERROR(CheckRange("the number of weights", std::ssize(weights), 1, kMaxListedWeights));
  if (weights.size() != probabilities.size()) {
    return BadInput("there are ", weights.size(), " weights but ", probabilities.size(),
                    " probabilities");
  }
  std::map<int, double> merged;
  for (size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] < 1 || weights[i] > heaviest) return BadInput(range, ", not ", weights[i]);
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
  RETURN_IF_ERROR(
      CheckRange("the number of distinct weights", std::ssize(merged), 1, most_weights));
  // Dividing by a sum that is 1 but for the last bits would change them on every round trip.
  if (std::abs(sum - 1) < 1e-12) sum = 1;
  Distribution canonical;
  for (const auto& [weight, probability] : merged) {
    canonical.weights.push_back(weight);
    canonical.probabilities.push_back(probability / sum);
  }
  return canonical;
}

// Their canonical form, which is none for a single size. Sets a capacity of 0 to the heaviest.
absl::StatusOr<std::optional<Distribution>> SettleNewReels(const Distribution& given,
                                                           int& capacity) {
  const absl::StatusOr<Distribution> sizes =
      Canonical(given.weights, given.probabilities, kMaxCapacity,
                absl::StrCat("a weight must be from 1 to ", kMaxCapacity, " g"), kMaxNewReels);
  RETURN_IF_ERROR(WithContext("new reels", sizes.status()));
  const int heaviest = sizes->weights.back();
  if (capacity != 0 && capacity != heaviest) {
    return BadInput("the capacity is ", capacity, " g, but the heaviest new reel holds ", heaviest,
                    " g: leave the capacity out");
  }
  capacity = heaviest;
  return sizes->weights.size() > 1 ? std::optional(*sizes) : std::nullopt;
}

}  // namespace

absl::StatusOr<Problem> Problem::Create(int capacity, std::span<const int> weights,
                                        std::span<const double> probabilities, int reels,
                                        const ShopModel& shop) {
  std::optional<Distribution> new_reels;
  if (shop.new_reels) {
    ASSIGN_OR_RETURN(new_reels, SettleNewReels(*shop.new_reels, capacity));
  }
  RETURN_IF_ERROR(CheckRange("capacity", capacity, 1, kMaxCapacity));
  RETURN_IF_ERROR(CheckShop(shop, capacity));
  RETURN_IF_ERROR(CheckRange("the number of reels", reels, 1, kMaxReels));
  const std::string range =
      absl::StrCat("a job weight must be from 1 g to the ",
                   shop.new_reels ? "heaviest new reel" : "capacity", " of ", capacity, " g");
  ASSIGN_OR_RETURN(Distribution jobs,
                   Canonical(weights, probabilities, capacity, range, kMaxWeights));

  Problem problem;
  problem.capacity_ = capacity;
  problem.reels_ = reels;
  // Adding 0 turns -0 into 0.
  problem.SetShop({shop.job_error_percent + 0.0, shop.reserve, shop.repeat + 0.0, shop.busy + 0.0,
                   new_reels, shop.window, shop.passes});
  Storage& storage = problem.storage_;
  std::vector<Job> announced;
  for (size_t j = 0; j < jobs.weights.size(); ++j) {
    announced.push_back(problem.JobOf(jobs.weights[j]));
    problem.mean_weight_ += jobs.weights[j] * jobs.probabilities[j];
  }
  problem.weights_ = std::move(jobs.weights);
  problem.jobs_ = storage.Keep(std::move(announced));
  problem.probabilities_ = storage.Keep(std::move(jobs.probabilities));
  if (new_reels) {
    std::vector<double> from = new_reels->probabilities;
    std::partial_sum(from.rbegin(), from.rend(), from.rbegin());
    problem.new_reels_ = {storage.Keep(new_reels->weights), storage.Keep(new_reels->probabilities),
                          storage.Keep(std::move(from))};
  }
  RETURN_IF_ERROR(problem.CheckJob(problem.weights_.back()));
  return problem;
}

void Problem::SetShop(const ShopModel& shop) {
  const auto rule_if = [](bool has, Rule rule) { return has ? rule : Rules{0}; };
  shop_ = shop;
  rules_ = rule_if(shop.job_error_percent > 0, kJobError) | rule_if(shop.reserve > 0, kReserve) |
           rule_if(shop.repeat > 0, kRepeats) | rule_if(shop.busy > 0, kBusy) |
           rule_if(shop.new_reels.has_value(), kNewReels) | rule_if(shop.window > 1, kWindow);
  error_billionths_ = Has(kJobError) ? std::max(1.0, std::round(shop.job_error_percent * 1e7)) : 0;
  reserve_ = shop.reserve;
  repeat_ = shop.repeat;
  busy_ = shop.busy;
  window_ = shop.window;
  passes_ = Has(kWindow) ? shop.passes.value_or(window_) : 0;
  shop_.passes = Has(kWindow) ? std::optional(passes_) : std::nullopt;
}

absl::Status Problem::CheckJob(int estimate) const {
  RETURN_IF_ERROR(CheckRange("a job's grams", estimate, 1, capacity_));
  const Job job = JobOf(estimate);
  if (Fits(capacity_, job)) return absl::OkStatus();
  return BadInput("a job of ", estimate, " g fits no new reel of ", capacity_, " g: with ",
                  job.spread, " g for the job error and a reserve of ", reserve(), " g it needs ",
                  job.need, " g");
}

int Problem::HeaviestJob() const {
  int estimate = capacity_;
  while (!Fits(capacity_, JobOf(estimate))) --estimate;
  return estimate;
}

int64_t Problem::WarmupJobs() const {
  constexpr double kReelLives = 64;
  const double run_length = 1 / (1 - repeat_);
  return static_cast<int64_t>(
      std::clamp(kReelLives * reels_ * std::max(jobs_per_reel(), run_length), 1e3, 1e6));
}

Problem Problem::Without(Rules rules) const {
  ShopModel shop = shop_;
  if ((rules & kRepeats) != 0) shop.repeat = 0;
  if ((rules & kBusy) != 0) shop.busy = 0;
  if ((rules & kWindow) != 0) shop.window = 1;
  Problem simpler = *this;
  simpler.SetShop(shop);
  return simpler;
}

Problem Problem::WithWindow(int window) const {
  ShopModel shop = shop_;
  shop.window = window;
  Problem other = *this;
  other.SetShop(shop);
  return other;
}

absl::StatusOr<Problem> Problem::PaperCase(int number, int reels, const ShopModel& shop) {
  const std::vector<Distribution> cases = {
      {{1016, 898, 651}, {0.33, 0.34, 0.33}},
      {{1500, 1000, 500}, {0.5, 0.25, 0.25}},
      {{820, 792, 192}, {0.61, 0.21, 0.18}},
      {{1098, 835, 597, 540, 516, 503, 382, 152, 127, 81, 71, 62},
       {0.11, 0.02, 0.01, 0.02, 0.04, 0.39, 0.33, 0.01, 0.02, 0.01, 0.01, 0.03}}};
  RETURN_IF_ERROR(CheckRange("the paper's case", number, 1, std::ssize(cases)));
  const Distribution& chosen = cases[number - 1];
  return Create(shop.new_reels ? 0 : 5000, chosen.weights, chosen.probabilities, reels, shop);
}

std::string Problem::DifferenceFrom(const Problem& other, bool compare_jobs) const {
  if (capacity_ != other.capacity_) {
    return absl::StrCat("a capacity of ", capacity_, " g, not ", other.capacity_);
  }
  if (compare_jobs && weights_ != other.weights_) return "other job weights";
  for (size_t i = 0; compare_jobs && i < weights_.size(); ++i) {
    if (std::abs(probabilities_[i] - other.probabilities_[i]) > 1e-9) {
      return absl::StrCat("probability ", probabilities_[i], " for weight ", weights_[i], ", not ",
                          other.probabilities_[i]);
    }
  }
  if (reels_ != other.reels_) return absl::StrCat(reels_, " reels, not ", other.reels_);
  return "";
}

absl::Status CheckReels(Reels grams, int heaviest) {
  for (int reel : grams) RETURN_IF_ERROR(CheckRange("a reel's grams", reel, 0, heaviest));
  return absl::OkStatus();
}

absl::Status CheckObservations(const Problem& problem, const Observations& observations,
                               int heaviest_reel) {
  for (size_t row = 0; row < observations.size(); ++row) {
    const Observation seen = observations[row];
    RETURN_IF_ERROR(CheckReels(seen.reels, heaviest_reel));
    RETURN_IF_ERROR(problem.CheckJob(seen.job));
    for (int job : seen.queue) RETURN_IF_ERROR(problem.CheckJob(job));
    for (int job : seen.waiting) RETURN_IF_ERROR(problem.CheckJob(job));
    for (int passes : seen.passes) {
      const int least = problem.passes() == kNoLimit ? kNoLimit : 0;
      RETURN_IF_ERROR(
          CheckRange("the passes that a job has left", passes, least, problem.passes()));
    }
    for (int flag : observations.Flags(row))
      RETURN_IF_ERROR(CheckRange("a reel's busy flag", flag, 0, 1));
    if (seen.busy == AllOf(problem.reels()))
      return BadInput("every reel is in use, so the job has to wait until one is free");
  }
  return absl::OkStatus();
}

}  // namespace reelgym
