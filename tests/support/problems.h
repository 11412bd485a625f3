// Problems and networks for tests and benchmarks.
#ifndef REELGYM_TESTS_SUPPORT_PROBLEMS_H_
#define REELGYM_TESTS_SUPPORT_PROBLEMS_H_

#include <memory>
#include <random>
#include <vector>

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

// Runs through all eight ways to have or lack the three, starting with none.
inline ShopModel ShopOf(int trial) {
  return {(trial & 1) != 0 ? 2.5 + trial % 5 * 3 : 0, (trial & 2) != 0 ? 1 + trial % 2 : 0,
          (trial & 4) != 0 ? 0.3 + trial % 3 * 0.2 : 0};
}

// One in `max_weights` has a single weight, and so is periodic.
inline InstancePtr RandomInstance(std::mt19937& random, int max_capacity, int max_weights,
                                  int reels, const ShopModel& shop = {}) {
  const int capacity = Between(random, max_capacity / 2, max_capacity);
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
  return {problem.capacity(),      problem.weights(),
          problem.probabilities(), problem.shop().job_error_percent,
          problem.reserve(),       problem.repeat()};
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
  return MakeHosted(name, {std::move(instance), {}, solve}).value();
}

struct RandomNetwork {
  RandomNetwork(std::mt19937& random, InstancePtr given, size_t width)
      : instance(std::move(given)),
        level_values(RandomFloats(random, NetworkRows(*instance), 30)),
        embedding(RandomFloats(random, level_values.size() * width, 1)),
        bias(RandomFloats(random, width, 1)),
        output(RandomFloats(random, width, 3)) {}

  AfterstateWeights Weights() const { return {level_values, embedding, bias, output}; }
  std::shared_ptr<const AfterstatePolicy> Policy() const {
    return AfterstatePolicy::Create(instance, Weights()).value();
  }

  // The defining formula, in doubles, for reels at reachable levels. Under repeats `job` is the
  // number of the last job's weight.
  double Value(const std::vector<int>& reels, int job = -1) const {
    std::vector<double> hidden(bias.begin(), bias.end());
    double value = 0;
    const auto add = [&](size_t row) {
      value += level_values[row];
      for (size_t k = 0; k < hidden.size(); ++k) hidden[k] += embedding[row * hidden.size() + k];
    };
    for (int grams : reels) {
      add(instance->levels.Of(grams));
      value += instance->levels.Unusable(grams);
    }
    if (job >= 0) add(instance->levels.size() + job);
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
