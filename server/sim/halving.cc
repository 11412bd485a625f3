#include "server/sim/halving.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "server/policy/chains.h"
#include "support/check.h"

namespace reelgym {

SequentialHalving::SequentialHalving(const Policy& policy, const RolloutOptions& options,
                                     const BlockStream& scenarios)
    : policy_(policy),
      options_(options),
      scenarios_(scenarios),
      first_job_(policy.problem(),
                 1 + (policy.problem().Has(kBusy) ? policy.problem().reels() : 0)),
      later_jobs_(policy.problem(), options.horizon) {}

EventRows SequentialHalving::DrawFirst(int job, const std::optional<Event>& known) {
  std::array<int32_t, 1 + kMaxReels> estimates;
  estimates.fill(job);
  const EventRows rows = policy_.instance().jobs.DrawEvents(
      scenarios_, first_job_, std::span(estimates).first(first_job_.size()));
  if (known) {
    rows.uses[0].fill(known->use);
    rows.new_reels[0].fill(known->new_reel);
  }
  scenarios_.previous = rows.estimates[0];
  return rows;
}

double SequentialHalving::RollOut(const Observation& seen, int action, const EventRows& first,
                                  const EventRows& later) {
  for (size_t n = 0; n < seen.reels.size(); ++n) {
    block_.reels[n].fill(seen.reels[n]);
    // A hold has no memory, so what is left of one is like a new one.
    block_.holds[n].fill(0);
    if (Has(seen.busy, n)) block_.holds[n] = first.holds[1 + n];
  }
  block_.waste.fill(0);
  const EventRow event = first[0];
  for (int lane = 0; lane < kLanes; ++lane)
    block_.Take(lane, action, event.At(policy_.problem(), lane));
  if (policy_.is_random()) block_.noise = noise_;
  PerChain<double> surprises = {};
  PerChain<double> values = {};
  Roll(policy_, block_, later,
       {options_.control_variate ? &surprises : nullptr,
        options_.close_with_value ? &values : nullptr});
  double waste = 0;
  for (double surprise : surprises) waste -= surprise;
  waste += static_cast<double>(std::reduce(block_.waste.begin(), block_.waste.end()));
  return std::accumulate(values.begin(), values.end(), waste);
}

int SequentialHalving::Run(const Observation& seen, const std::optional<Event>& known,
                           std::span<int> candidates, std::span<float> values,
                           std::span<float> rollouts, const Cancellation& cancellation) {
  REELGYM_CHECK(!candidates.empty() && candidates.size() <= seen.reels.size());
  constexpr int kMaxRounds = std::bit_width(unsigned{kMaxReels - 1});
  const int rounds = static_cast<int>(std::bit_width(candidates.size() - 1));
  const int budget = options_.rollouts * static_cast<int>(candidates.size());
  // By round, counting all rounds so far: each action's cost, and the rollouts behind it.
  std::array<std::array<double, kMaxReels>, kMaxRounds> costs = {};
  std::array<int, kMaxRounds> spent = {};
  std::array<int, kMaxReels> last_round = {};
  std::array<size_t, kMaxReels> seniority = {};
  for (size_t i = 0; i < candidates.size(); ++i) seniority[candidates[i]] = i;

  std::span<int> alive = candidates;
  for (int round = 0; round < rounds; ++round) {
    auto& cost = costs[round];
    if (round > 0) cost = costs[round - 1];
    const int per_block = rounds * static_cast<int>(alive.size()) * kLanes;
    const int blocks = (budget + per_block - 1) / per_block;
    spent[round] = (round > 0 ? spent[round - 1] : 0) + blocks * kLanes;
    for (int block = 0; block < blocks && !cancellation.Requested(); ++block) {
      if (policy_.is_random()) noise_ = scenarios_.Fork();
      const EventRows first = DrawFirst(seen.job, known);
      const EventRows later =
          policy_.instance().jobs.Draw(scenarios_, later_jobs_, later_jobs_.size());
      for (int action : alive) cost[action] += RollOut(seen, action, first, later);
    }
    for (int action : alive) last_round[action] = round;
    std::ranges::sort(alive, {}, [&](int a) { return std::pair(cost[a], seniority[a]); });
    alive = alive.first((alive.size() + 1) / 2);
  }

  const int winner = candidates[0];
  if (rounds == 0) return winner;
  for (int action : candidates) {
    const int round = last_round[action];
    values[action] =
        static_cast<float>((costs[round][action] - costs[round][winner]) / spent[round]);
    rollouts[action] = static_cast<float>(spent[round]);
  }
  return winner;
}

}  // namespace reelgym
