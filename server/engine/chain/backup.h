// Walks chains under a network, and backs up each afterstate on the way.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_BACKUP_H_
#define REELGYM_SERVER_ENGINE_CHAIN_BACKUP_H_

#include <array>
#include <span>

#include "server/engine/chain/chain.h"
#include "server/engine/lanes.h"

namespace reelgym {

// Drops each reel's unusable grams, and writes the network's inputs.
constexpr void Trim(const Tables& tables, auto&& shop, int32_t* inputs) {
  WriteInputs(tables, shop, inputs);
  for (int n = 0; n < shop.count; ++n) shop.grams[n] -= tables.levels.Unusable(shop.grams[n]);
}

// The reverse: each reel is the lightest of its level, and a busy one gets a new hold. A waiting
// job is any of its group.
constexpr void StartFrom(const Tables& tables, const int32_t* inputs, auto&& shop) {
  const Levels& levels = tables.levels;
  for (int n = 0; n < shop.count; ++n) {
    const bool is_busy = inputs[n] >= levels.size();
    shop.grams[n] = levels.grams()[inputs[n] - (is_busy ? levels.size() : 0)];
    if (is_busy) shop.holds[n] = tables.sampler.HoldFor(shop.noise.Next());
  }
  if constexpr (requires { shop.waiting; }) {
    const NetworkRows rows = tables.rows();
    const Dynamics& problem = tables.problem();
    for (int i = NetworkInputs(problem) + 1 - problem.window(); i < NetworkInputs(problem); ++i) {
      const int row = inputs[i] - rows.first_waiting();
      if (row < 0) continue;
      const int first = rows.FirstOfGroup(row / rows.per_group());
      const int weight =
          first + shop.noise.Below(rows.FirstOfGroup(row / rows.per_group() + 1) - first);
      shop.waiting.Add(problem.jobs()[weight].estimate,
                       problem.passes() == kNoLimit ? kNoLimit : row % rows.per_group());
    }
  }
  if (!tables.problem().Has(kRepeats)) return;
  const int job = inputs[shop.count] - tables.rows().of_reels();
  shop.last_job = job < 0 ? 0 : tables.problem().jobs()[job].estimate;
}

// Gives each chain one job, now and then by a random action. A block's chains take their turns
// at one stream of `choices`. What they draw depends on no shop, so each can skip the others'
// turns.
template <typename Chains>
constexpr void Explore(Chains& chains, bool has_window, int first_lane, double exploration,
                       Stream& choices) {
  struct Explorer {
    int chain;
    Stream choices;
    std::array<int32_t, kMaxReels> grams;
  };
  std::array<Explorer, Chains::kCount> explorers;
  int count = 0;
  for (int chain = -first_lane; chain < kLanes - first_lane; ++chain) {
    if (choices.Uniform() >= exploration) continue;
    if (chain >= 0 && chain < Chains::kCount) {
      Explorer& explorer = explorers[count++];
      explorer.chain = chain;
      explorer.choices = choices;
      for (int n = 0; n < chains[chain].count; ++n) explorer.grams[n] = chains[chain].grams[n];
    }
    choices.Next();
  }
  if constexpr (Chains::kCount == 1) {
    if (has_window && count > 0) return chains.StepAtRandom(explorers[0].choices);
  }
  chains.Step();
  for (Explorer& explorer : std::span(explorers).first(count)) {
    auto&& shop = chains[explorer.chain];
    shop.grams[shop.last_reel] = explorer.grams[shop.last_reel];
    shop.holds[shop.last_reel] = 0;
    Put(shop, RandomFreeReel(explorer.choices, BusyIn(shop), shop.count),
        chains.LastEvent(explorer.chain));
  }
}

// Fills in `out` for the chains from `first` on, as many as `Chains` runs.
template <typename Chains>
constexpr void BackUpChains(const Tables& tables, const auto& scorer, const BackupOptions& options,
                            const BackupOutput& out, size_t first, const auto& stop) {
  constexpr int kCount = Chains::kCount;
  const size_t inputs = NetworkInputs(tables.problem());
  const int first_lane = static_cast<int>(first % kLanes);
  Chains chains(tables, scorer, options.KeyFor(Purpose::kBackupJobs), first);
  Stream choices = Stream::For(options.KeyFor(Purpose::kBackupChoices), first - first_lane);
  const auto back_up = [&] {
    return chains.Backups(JobSample(tables.problem(), options.max_jobs, choices));
  };
  for (int chain = 0; chain < kCount; ++chain)
    StartFrom(tables, &out.chain_levels[(first + chain) * inputs], chains[chain]);
  chains.Run(options.warmup, stop);

  const size_t all = out.chain_levels.size() / inputs;
  for (size_t sample = first; sample < out.targets.size() && !stop.Requested(); sample += all) {
    Explore(chains, tables.problem().Has(kWindow), first_lane, options.exploration, choices);
    for (int chain = 0; chain < kCount; ++chain)
      Trim(tables, chains[chain], &out.levels[(sample + chain) * inputs]);
    std::array<double, kCount> targets = back_up();
    for (int ahead = 1; ahead <= options.further_jobs && !stop.Requested(); ++ahead) {
      std::array<double, kCount> values;
      chains.Step(&values);
      const std::array<double, kCount> backups = back_up();
      const double share = 1 - ahead / (options.further_jobs + 1.0);
      for (int chain = 0; chain < kCount; ++chain)
        targets[chain] += share * (backups[chain] - values[chain]);
    }
    for (int chain = 0; chain < kCount; ++chain)
      out.targets[sample + chain] = static_cast<float>(targets[chain]);
  }
  for (int chain = 0; chain < kCount; ++chain)
    Trim(tables, chains[chain], &out.chain_levels[(first + chain) * inputs]);
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_BACKUP_H_
