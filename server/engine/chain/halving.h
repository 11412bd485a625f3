// Estimates the actions of one state by rollouts.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_HALVING_H_
#define REELGYM_SERVER_ENGINE_CHAIN_HALVING_H_

#include <array>
#include <bit>
#include <span>
#include <utility>

#include "server/engine/chain/chain.h"
#include "server/engine/lanes.h"

namespace reelgym {

// If a job's event is `known`, every rollout has its use and its new reel. Otherwise each draws its
// own, as it always draws how long reels stay busy. With a window there is one for each job.
constexpr Event AsKnown(const Event& drawn, const Event* known) {
  return known == nullptr ? drawn : Event{drawn.job, known->use, known->new_reel, drawn.hold};
}

// A block's waste plus its closing values. The order of this sum is part of every seeded label.
constexpr double CostOfBlock(int64_t waste, const PerChain<double>& values) {
  auto total = static_cast<double>(waste);
  for (const double value : values) total += value;
  return total;
}

// A block of rollouts, one after another. `Halve` takes this, or a type with the same members.
template <typename Scorer>
class Rollouts {
 public:
  // Its scenarios come from the streams of a block of chains.
  constexpr Rollouts(const Tables& tables, const Scorer& scorer, const RolloutOptions& options,
                     const StreamKey& key, uint32_t first)
      : tables_(tables), scorer_(scorer), options_(options) {
    for (int lane = 0; lane < kLanes; ++lane) scenarios_[lane] = Stream::For(key, first + lane);
  }

  // Adds to each action's cost that of a block of new scenarios, the same for all.
  REELGYM_CALLED constexpr void Add(const Observation& seen, const Event* known,
                                    std::span<const int> actions, std::span<double> costs,
                                    const auto& stop) {
    const PerChain<Stream> starts = scenarios_;
    for (const int action : actions) {
      int64_t waste = 0;
      PerChain<double> values = {};
      for (int lane = 0; lane < kLanes; ++lane) {
        Chain chain(tables_, scorer_, starts[lane]);
        Start(seen, known, action, chain.jobs(), chain[0]);
        chain.Run(options_.horizon, stop);
        waste += chain[0].waste;
        if (options_.close_with_value) values[lane] = scorer_.Value(chain[0]);
        scenarios_[lane] = chain.jobs();
      }
      costs[action] += CostOfBlock(waste, values);
    }
  }

 private:
  constexpr void Start(const Observation& seen, const Event* known, int action, Stream& jobs,
                       Shop& shop) const {
    const int place = action / shop.count;
    const Event event = AsKnown(tables_.sampler.DrawEvent(jobs, seen.JobAt(place)),
                                known == nullptr ? nullptr : known + place);
    for (int n = 0; n < shop.count; ++n) {
      shop.grams[n] = seen.reels[n];
      if (!tables_.problem().Has(kBusy)) continue;
      // A hold has no memory, so what is left of one is like a new one.
      const int hold = tables_.sampler.DrawEvent(jobs, seen.job).hold;
      shop.holds[n] = Has(seen.busy, n) ? hold : 0;
    }
    Apply(shop, seen, action, [&](int /*estimate*/) { return event; });
  }

  const Tables& tables_;
  const Scorer& scorer_;
  RolloutOptions options_;
  PerChain<Stream> scenarios_;
};

// Sequential Halving on common random numbers: a budget of `each` rollouts for every candidate is
// spent in ceil(log2 A) equal rounds, every surviving action sees the same job sequences, and the
// worse half by the mean so far is dropped after each round. That is how Deep Controlled Learning
// labels a state (Temizöz et al., 2025).
//
// Returns the best of `candidates`, the earlier one on a tie, and reorders them. For each it
// writes, by action, the rollouts that it got and its mean cost less the winner's on those.
constexpr int Halve(auto& rollouts, int each, const Observation& seen, const Event* known,
                    std::span<int> candidates, std::span<float> values, std::span<float> counts,
                    const auto& stop) {
  constexpr int kMaxRounds = std::bit_width(unsigned{kMaxActions - 1});
  int rounds = 0;
  while (size_t{1} << rounds < candidates.size()) ++rounds;
  const int budget = each * static_cast<int>(candidates.size());
  // By round, counting all rounds so far: each action's cost, and the rollouts behind it.
  std::array<std::array<double, kMaxActions>, kMaxRounds> costs;
  std::array<int, kMaxRounds> spent = {};
  std::array<uint8_t, kMaxActions> last_round = {};
  std::array<uint8_t, kMaxActions> seniority = {};
  for (size_t i = 0; i < candidates.size(); ++i) seniority[candidates[i]] = i;

  std::span<int> alive = candidates;
  for (int round = 0; round < rounds; ++round) {
    auto& cost = costs[round];
    for (int action : alive) cost[action] = round > 0 ? costs[round - 1][action] : 0;
    const int per_block = rounds * static_cast<int>(alive.size()) * kLanes;
    const int blocks = (budget + per_block - 1) / per_block;
    spent[round] = (round > 0 ? spent[round - 1] : 0) + blocks * kLanes;
    for (int block = 0; block < blocks && !stop.Requested(); ++block)
      rollouts.Add(seen, known, alive, cost, stop);
    // An insertion sort, since a GPU's stack must have a known depth.
    const auto rank = [&](size_t i) { return std::pair(cost[alive[i]], seniority[alive[i]]); };
    for (size_t sorted = 0; sorted < alive.size(); ++sorted) {
      last_round[alive[sorted]] = round;
      for (size_t i = sorted; i > 0 && rank(i) < rank(i - 1); --i)
        std::swap(alive[i], alive[i - 1]);
    }
    alive = alive.first((alive.size() + 1) / 2);
  }

  const int winner = candidates[0];
  if (rounds == 0) return winner;
  for (int action : candidates) {
    const int round = last_round[action];
    values[action] =
        static_cast<float>((costs[round][action] - costs[round][winner]) / spent[round]);
    counts[action] = static_cast<float>(spent[round]);
  }
  return winner;
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_HALVING_H_
