#include "server/policy/policy.h"

namespace reelgym {

double MeanLeast(std::span<const double> scores, std::span<const double> busy_chances) {
  double sum = 0;
  double some_is_free = 0;
  // A reel is taken if it is free and all that score better are busy.
  for (size_t n = 0; n < scores.size(); ++n) {
    double chance = 1 - busy_chances[n];
    for (size_t m = 0; m < scores.size(); ++m) {
      if (std::pair(scores[m], m) < std::pair(scores[n], n)) chance *= busy_chances[m];
    }
    sum += chance * scores[n];
    some_is_free += chance;
  }
  return sum / some_is_free;
}

int Policy::Choose(const Observation& seen, Stream& /*noise*/) const {
  std::array<double, kMaxReels> storage;
  const std::span scores(storage.data(), seen.reels.size());
  Score(seen, scores);
  return FirstLeast(scores, seen.busy);
}

void Policy::ChooseAll(const PerChain<Observation>& seen, PerChain<Stream>& noise,
                       PerChain<int32_t>& actions) const {
  for (int lane = 0; lane < kLanes; ++lane) actions[lane] = Choose(seen[lane], noise[lane]);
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
