// A whole request as a *task*: a view whose `Run` does one of `size()` independent parts.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_TASKS_H_
#define REELGYM_SERVER_ENGINE_CHAIN_TASKS_H_

#include "server/engine/chain/backup.h"
#include "server/engine/chain/evaluate.h"
#include "server/engine/chain/label.h"

namespace reelgym {

struct Deciding {
  size_t size() const { return decisions.actions.size(); }
  constexpr void Run(const Tables& tables, const auto& scorer, size_t row,
                     const auto& /*stop*/) const {
    DecideRow(tables.problem(), scorer, decisions, row);
  }
  auto arrays() { return std::tie(decisions.rows, decisions.actions, decisions.streams); }

  Decisions decisions;
};

struct Evaluating {
  size_t size() const { return totals.size(); }
  template <typename Scorer>
  constexpr void Run(const Tables& tables, const Scorer& scorer, size_t chain,
                     const auto& stop) const {
    EvaluateChains<Chain<Scorer>>(tables, scorer, options, totals, chain, stop);
  }
  auto arrays() { return std::tie(options.replayed, totals); }

  EvaluateOptions options;
  std::span<ChainTotals> totals;
};

struct Labelling {
  size_t size() const { return options.chains; }
  template <typename Scorer>
  constexpr void Run(const Tables& tables, const Scorer& scorer, size_t chain,
                     const auto& stop) const {
    Chain<Scorer> warm(tables, scorer, options.KeyFor(Purpose::kLabelWarmup), chain);
    warm.Run(options.warmup, stop);
    LabelChain<Rollouts<Scorer>>(tables, scorer, options, out, chain, warm[0], stop);
  }
  auto arrays() {
    return std::tie(out.labels, out.policy_actions, out.action_values, out.rollouts, out.levels,
                    out.next_levels, out.costs, out.features);
  }

  LabelOptions options;
  LabelOutput out;
};

struct BackingUp {
  size_t size() const { return out.chain_levels.size() / inputs; }
  template <typename Scorer>
  constexpr void Run(const Tables& tables, const Scorer& scorer, size_t chain,
                     const auto& stop) const {
    BackUpChains<Chain<Scorer>>(tables, scorer, options, out, chain, stop);
  }
  auto arrays() { return std::tie(out.chain_levels, out.levels, out.targets); }

  BackupOptions options;
  BackupOutput out;
  int inputs;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_TASKS_H_
