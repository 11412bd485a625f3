// Problems and networks for tests and benchmarks.
#ifndef REELGYM_TESTS_SUPPORT_PROBLEMS_H_
#define REELGYM_TESTS_SUPPORT_PROBLEMS_H_

#include <hwy/targets.h>

#include <memory>
#include <random>
#include <vector>

#include "server/engine/engine.h"
#include "server/policy/afterstate.h"
#include "server/policy/registry.h"
#include "support/status.h"
#include "tests/support/scalar_model.h"

namespace reelgym::testing {

inline int Between(std::mt19937& random, int low, int high) {
  return std::uniform_int_distribution(low, high)(random);
}

inline std::vector<float> RandomFloats(std::mt19937& random, size_t count, float range) {
  std::vector<float> values(count);
  for (float& value : values) value = std::uniform_real_distribution(-range, range)(random);
  return values;
}

inline InstancePtr MakeInstance(int capacity, const std::vector<int>& weights,
                                const std::vector<double>& probabilities, int reels,
                                const ShopModel& shop = {}) {
  return std::make_shared<Instance>(
      Problem::Create(capacity, weights, probabilities, reels, shop).value());
}

inline InstancePtr PaperInstance(int number, int reels, const ShopModel& shop = {}) {
  return std::make_shared<Instance>(Problem::PaperCase(number, reels, shop).value());
}

// The ways to have or lack each rule.
inline constexpr int kRuleCombinations = 32;

// Runs through them all, starting with none. New reels are in percent of the capacity.
inline ShopModel ShopOf(int trial) {
  return {(trial & kJobError) != 0 ? 2.5 + trial % 5 * 3 : 0,
          (trial & kReserve) != 0 ? 1 + trial % 2 : 0,
          (trial & kRepeats) != 0 ? 0.3 + trial % 3 * 0.2 : 0,
          (trial & kBusy) != 0 ? 0.35 + trial % 7 * 0.1 - 1e-9 : 0,
          (trial & kNewReels) != 0
              ? std::optional(Distribution{{100, 30 + trial % 4 * 10, 80}, {0.3, 0.5, 0.2}})
              : std::nullopt};
}

template <typename Test>
void OnEverySimdTarget(const Test& test) {
  for (int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    test(hwy::TargetName(target));
  }
  hwy::SetSupportedTargetsForTest(0);
}

// One in `max_weights` has a single weight, and so is periodic.
inline InstancePtr RandomInstance(std::mt19937& random, int max_capacity, int max_weights,
                                  int reels, ShopModel shop = {}) {
  const int capacity = Between(random, max_capacity / 2, max_capacity);
  if (shop.new_reels) {
    for (int& grams : shop.new_reels->weights) grams = std::max(1, grams * capacity / 100);
  }
  std::vector<int> weights(Between(random, 1, max_weights));
  std::vector<double> probabilities;
  double total = 0;
  for (int& weight : weights) {
    weight = Between(random, std::max(1, capacity / 8),
                     Between(random, 0, 3) == 0 ? capacity : capacity / 2);
    total += probabilities.emplace_back(Between(random, 1, 5));
  }
  for (double& probability : probabilities) probability /= total;
  const ScalarModel model = {capacity, {}, {}, shop.job_error_percent, shop.reserve};
  for (int& weight : weights) {
    while (!model.Fits(capacity, weight)) --weight;
  }
  return MakeInstance(capacity, weights, probabilities, reels, shop);
}

inline ScalarModel RulesOf(const Problem& problem) {
  const Distribution sizes = problem.shop().new_reels.value_or(Distribution());
  return {problem.capacity(),
          problem.weights(),
          {problem.probabilities().begin(), problem.probabilities().end()},
          problem.shop().job_error_percent,
          problem.reserve(),
          problem.repeat(),
          problem.busy(),
          sizes.weights,
          sizes.probabilities};
}

inline ScalarModel ModelOf(const Instance& instance) {
  ScalarModel model = RulesOf(instance.problem);
  model.SolveOneReel();
  return model;
}

inline PolicyPtr Hosted(std::string_view name, InstancePtr instance) {
  const auto solve = [](const Instance& solved, int reels,
                        PolicyContext::Wait wait) -> absl::StatusOr<ValueTablePtr> {
    const SolveOptions options =
        wait == PolicyContext::Wait::kBriefly ? kBriefSolve : SolveOptions{};
    ASSIGN_OR_RETURN(ValueTable table, OptimalValues(solved, reels, options, {}));
    return std::make_shared<const ValueTable>(std::move(table));
  };
  const auto measure = [](const Policy& policy, int64_t warmup, int64_t steps,
                          std::span<int64_t> wastes) {
    return MeasureTrial(policy, warmup, steps, wastes, {});
  };
  return MakeHosted(name, {std::move(instance), solve, measure}).value();
}

inline Shop ShopWith(const std::vector<int>& grams, ReelSet busy = 0) {
  Shop shop(static_cast<int>(grams.size()));
  for (int n = 0; n < shop.count; ++n) {
    shop.grams[n] = grams[n];
    shop.holds[n] = Has(busy, n) ? 1 : 0;
  }
  return shop;
}

struct RandomNetwork {
  RandomNetwork(std::mt19937& random, InstancePtr given, size_t width)
      : instance(std::move(given)),
        level_values(RandomFloats(random, RowsOf(*instance).size(), 30)),
        embedding(RandomFloats(random, level_values.size() * width, 1)),
        bias(RandomFloats(random, width, 1)),
        output(RandomFloats(random, width, 3)) {}

  AfterstateWeights Weights() const { return {level_values, embedding, bias, output}; }
  std::shared_ptr<const AfterstatePolicy> Policy() const {
    return AfterstatePolicy::Create(instance, Weights()).value();
  }

  // The defining formula, in doubles, for reels at reachable levels. Under repeats `job` is the
  // number of the last job's weight. `more` are the rows of the jobs that wait.
  double Value(const std::vector<int>& reels, int job = -1, unsigned busy = 0,
               const std::vector<int>& more = {}) const {
    std::vector<double> hidden(bias.begin(), bias.end());
    double value = 0;
    const auto add = [&](size_t row) {
      value += level_values[row];
      for (size_t k = 0; k < hidden.size(); ++k) hidden[k] += embedding[row * hidden.size() + k];
    };
    const int levels = instance->levels.size();
    for (size_t n = 0; n < reels.size(); ++n) {
      add(instance->levels.Of(reels[n]) + (busy >> n & 1) * levels);
      value += instance->levels.Unusable(reels[n]);
    }
    if (job >= 0) add((instance->problem.busy() > 0 ? 2 : 1) * levels + job);
    for (int row : more) add(row);
    for (size_t k = 0; k < hidden.size(); ++k) value += output[k] * std::max(hidden[k], 0.0);
    return value;
  }

  InstancePtr instance;
  std::vector<float> level_values;
  std::vector<float> embedding;
  std::vector<float> bias;
  std::vector<float> output;
};

// Weights for `count` perceptrons of these units.
inline std::vector<float> RandomPerceptrons(std::mt19937& random, const std::vector<int>& units,
                                            int count) {
  size_t size = 0;
  for (size_t i = 1; i < units.size(); ++i)
    size += static_cast<size_t>(units[i - 1] + 1) * units[i];
  return RandomFloats(random, size * count, 1);
}

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_PROBLEMS_H_
