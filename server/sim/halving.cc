#include "server/sim/halving.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "support/check.h"

namespace reelgym {

SequentialHalving::SequentialHalving(const Policy& policy, const RolloutOptions& options,
                                     const BlockStream& scenarios)
    : policy_(policy),
      options_(options),
      scenarios_(scenarios),
      first_job_(policy.problem(), 1),
      later_jobs_(policy.problem(), options.horizon) {}

double SequentialHalving::RollOut(Reels reels, int action, const JobRow& first,
                                  const JobRows& later) {
  const Problem& problem = policy_.problem();
  const Job job = problem.JobOf(first.estimates[0], first.needs[0]);
  for (size_t n = 0; n < reels.size(); ++n) block_.reels[n].fill(reels[n]);
  for (int lane = 0; lane < kLanes; ++lane)
    block_.reels[action][lane] = problem.Remaining(reels[action], job, first.uses[lane]);
  block_.last_job = first.estimates;
  block_.waste.fill(Discarded(reels[action], job));
  if (policy_.is_random()) block_.noise = noise_;
  double waste = 0;
  PerChain<double> values = {};
  if (options_.control_variate) {
    for (double surprise : policy_.RollWithSurprise(block_, later)) waste -= surprise;
    if (options_.close_with_value) values = policy_.Values(block_);
  } else if (options_.close_with_value) {
    values = policy_.RollToValues(block_, later);
  } else {
    policy_.Roll(block_, later);
  }
  waste += static_cast<double>(std::reduce(block_.waste.begin(), block_.waste.end()));
  return std::accumulate(values.begin(), values.end(), waste);
}

int SequentialHalving::Run(const Observation& seen, std::optional<int> use,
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
      const JobSampler& sampler = policy_.instance().jobs;
      const JobRow first = sampler.DrawUses(scenarios_, first_job_, {&seen.job, 1})[0];
      if (use) first_job_.uses()[0].fill(*use);
      scenarios_.previous = first.estimates;
      const JobRows later = sampler.Draw(scenarios_, later_jobs_, later_jobs_.size());
      for (int action : alive) cost[action] += RollOut(seen.reels, action, first, later);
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
