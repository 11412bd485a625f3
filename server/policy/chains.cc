#include "server/policy/chains.h"

#include <algorithm>

namespace reelgym {

void RollPlainly(const Policy& policy, Block& block, const EventRows& events,
                 const RollExtras& extras) {
  const Problem& problem = policy.problem();
  PerChain<Shop> shops;
  PerChain<Observation> seen;
  for (int lane = 0; lane < kLanes; ++lane) {
    shops[lane].count = problem.reels();
    block.Read(lane, shops[lane]);
    seen[lane].reels = shops[lane].reels();
  }
  for (size_t i = 0; i < events.size(); ++i) {
    const EventRow row = events[i];
    for (int lane = 0; lane < kLanes; ++lane) seen[lane].job = row.estimates[lane];
    for (int lane = 0; lane < kLanes && problem.Has(kBusy); ++lane)
      seen[lane].busy = shops[lane].Await();
    // Choosing for all chains first lets their table look-ups overlap.
    policy.ChooseAll(seen, block.noise, block.actions);
    for (int lane = 0; lane < kLanes; ++lane)
      shops[lane].Take(block.actions[lane], row.At(problem, lane));
  }
  for (int lane = 0; lane < kLanes; ++lane) block.Write(lane, shops[lane]);
  if (extras.surprise != nullptr) extras.surprise->fill(0);
  if (extras.values != nullptr) *extras.values = policy.Values(block);
}

int64_t WarmupJobs(const Problem& problem) {
  constexpr double kReelLives = 64;
  const double run_length = 1 / (1 - problem.repeat());
  return static_cast<int64_t>(std::clamp(
      kReelLives * problem.reels() * std::max(problem.jobs_per_reel(), run_length), 1e3, 1e6));
}

void RunChains(const Policy& policy, Block& block, BlockStream& jobs, int64_t steps,
               const Cancellation& cancellation) {
  EventBuffer buffer(policy.problem(), std::min<int64_t>(steps, 128));
  while (steps > 0 && !cancellation.Requested()) {
    const int64_t count = std::min(steps, std::ssize(buffer));
    Roll(policy, block, policy.instance().jobs.Draw(jobs, buffer, count));
    steps -= count;
  }
}

PerChain<ChainTotals> MeasureChains(const Policy& policy, BlockStream& jobs, int64_t warmup,
                                    int64_t steps, const Cancellation& cancellation) {
  Block block;
  block.noise = jobs.Fork();
  const auto book_unusable = [&](int64_t sign) {
    for (int n = 0; n < policy.problem().reels(); ++n) {
      for (int lane = 0; lane < kLanes; ++lane)
        block.waste[lane] += sign * policy.instance().levels.Unusable(block.reels[n][lane]);
    }
  };
  RunChains(policy, block, jobs, warmup, cancellation);
  block.waste.fill(0);
  block.waited.fill(0);
  book_unusable(-1);
  RunChains(policy, block, jobs, steps, cancellation);
  book_unusable(1);
  return TotalsOf(block);
}

PerChain<ChainTotals> TotalsOf(const Block& block) {
  PerChain<ChainTotals> totals;
  for (int lane = 0; lane < kLanes; ++lane) totals[lane] = {block.waste[lane], block.waited[lane]};
  return totals;
}

}  // namespace reelgym
