#include "server/policy/policy.h"

namespace reelgym {

int FirstLeast(std::span<const double> scores) {
  int best = 0;
  for (int n = 1; n < std::ssize(scores); ++n) {
    if (scores[n] < scores[best] - kTie) best = n;
  }
  return best;
}

int Policy::Choose(const Observation& seen, Stream& /*noise*/) const {
  std::array<double, kMaxReels> storage;
  const std::span scores(storage.data(), seen.reels.size());
  Score(seen, scores);
  return FirstLeast(scores);
}

void Policy::Roll(Block& block, const JobRows& jobs) const {
  std::array<std::array<int32_t, kMaxReels>, kLanes> chains;
  const size_t count = problem().reels();
  for (int lane = 0; lane < kLanes; ++lane) block.Chain(lane, problem().reels(), chains[lane]);
  for (size_t i = 0; i < jobs.size(); ++i) {
    const JobRow row = jobs[i];
    // Choosing for all chains first lets their table look-ups overlap.
    for (int lane = 0; lane < kLanes; ++lane) {
      block.actions[lane] =
          Choose({{chains[lane].data(), count}, row.estimates[lane]}, block.noise[lane]);
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      int32_t& grams = chains[lane][block.actions[lane]];
      const Job job = problem().JobOf(row.estimates[lane], row.needs[lane]);
      block.waste[lane] += Discarded(grams, job);
      grams = problem().Remaining(grams, job, row.uses[lane]);
    }
    block.last_job = row.estimates;
  }
  for (int lane = 0; lane < kLanes; ++lane) block.SetChain(lane, {chains[lane].data(), count});
}

PerChain<double> Policy::Values(const Block& block) const {
  PerChain<double> values = {};
  for (int n = 0; n < problem().reels(); ++n) {
    for (int lane = 0; lane < kLanes; ++lane) {
      values[lane] += instance().bias.of_grams[block.reels[n][lane]];
    }
  }
  return values;
}

}  // namespace reelgym
