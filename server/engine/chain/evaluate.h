// Measures a policy's waste.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_EVALUATE_H_
#define REELGYM_SERVER_ENGINE_CHAIN_EVALUATE_H_

#include <algorithm>
#include <span>

#include "server/engine/chain/chain.h"

namespace reelgym {

// Fills in `totals` from `first` on, for as many chains as `Chains` runs.
template <typename Chains>
constexpr void EvaluateChains(const Tables& tables, const auto& scorer,
                              const EvaluateOptions& options, std::span<ChainTotals> totals,
                              size_t first, const auto& stop) {
  Chains chains(tables, scorer, options.key, options.first_chain + first);
  const auto so_far = [&](int chain) {
    const auto& shop = chains[chain];
    ChainTotals own = {shop.waste, shop.waited};
    for (int n = 0; n < shop.count && options.replayed.empty(); ++n)
      own.waste += tables.levels.Unusable(shop.grams[n]);
    return own;
  };
  const int count = static_cast<int>(std::min<size_t>(Chains::kCount, totals.size() - first));
  chains.Run(options.warmup, stop);
  for (int chain = 0; chain < count; ++chain) totals[first + chain] = so_far(chain);
  chains.Run(options.steps, stop);
  chains.Replay(options.replayed, stop);
  for (int chain = 0; chain < count; ++chain) {
    ChainTotals& own = totals[first + chain];
    const ChainTotals end = so_far(chain);
    own = {end.waste - own.waste, end.waited - own.waited};
  }
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_EVALUATE_H_
