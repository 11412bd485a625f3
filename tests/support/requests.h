// Requests to an engine, with their results. Without an engine, the fastest that takes them.
#ifndef REELGYM_TESTS_SUPPORT_REQUESTS_H_
#define REELGYM_TESTS_SUPPORT_REQUESTS_H_

#include <vector>

#include "server/engine/engine.h"
#include "server/model/features.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {

inline std::vector<ChainTotals> Evaluated(const Policy& policy, const EvaluateOptions& options,
                                          size_t chains, const Engine* engine = nullptr) {
  if (engine == nullptr) engine = &EngineFor(Work(policy, options.queue));
  std::vector<ChainTotals> totals(chains);
  EXPECT_TRUE(IsOk(engine->Evaluate(policy, options, totals, {})));
  return totals;
}

// Grams per job over 32 chains, whose decisions know `queue` jobs ahead.
inline double WasteOf(const Policy& policy, int queue, int steps) {
  double waste = 0;
  for (const ChainTotals& chain : Evaluated(policy, {{1}, 0, 500, steps, queue}, 32))
    waste += static_cast<double>(chain.waste);
  return waste / 32 / steps;
}

struct Labelled {
  Labelled(const Policy& policy, const LabelOptions& options, size_t samples,
           bool with_features = false, const Engine* engine = nullptr)
      : labels(samples),
        actions(samples),
        values(samples * policy.problem().actions()),
        rollouts(values.size()),
        levels(with_features ? 0 : samples * NetworkInputs(policy.problem())),
        next_levels(with_features                    ? 0
                    : !policy.problem().Has(kWindow) ? values.size()
                                                     : levels.size() * options.candidates),
        costs(with_features ? 0 : values.size()),
        features(with_features ? samples * FeatureCount(policy.problem()) : 0) {
    if (engine == nullptr) engine = &EngineFor(Work(policy));
    EXPECT_TRUE(IsOk(engine->Label(
        policy, options, {labels, actions, values, rollouts, levels, next_levels, costs, features},
        {})));
  }
  bool operator==(const Labelled&) const = default;

  std::vector<uint8_t> labels;
  std::vector<uint8_t> actions;
  std::vector<float> values;
  std::vector<float> rollouts;
  std::vector<int32_t> levels;
  std::vector<int32_t> next_levels;
  std::vector<float> costs;
  std::vector<float> features;
};

struct BackedUp {
  // `start` has the inputs of each chain.
  BackedUp(const AfterstatePolicy& policy, const BackupOptions& options, std::vector<int32_t> start,
           size_t steps, const Engine* engine = nullptr)
      : chain_levels(std::move(start)),
        levels(steps * chain_levels.size()),
        targets(levels.size() / NetworkInputs(policy.problem())) {
    if (engine == nullptr) engine = &EngineFor(Work(policy));
    EXPECT_TRUE(IsOk(engine->Backup(policy, options, {chain_levels, levels, targets}, {})));
  }
  bool operator==(const BackedUp&) const = default;

  std::vector<int32_t> chain_levels;
  std::vector<int32_t> levels;
  std::vector<float> targets;
};

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_REQUESTS_H_
