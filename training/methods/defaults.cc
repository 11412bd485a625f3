#include "training/methods/defaults.h"

#include <algorithm>
#include <cmath>

namespace reelgym::training {
namespace {

// N B / E[X]: the jobs in which each reel is replaced about once.
double Turnover(const v1::DescribeResponse& description) {
  return description.problem().reels() * description.problem().capacity() /
         description.mean_weight();
}

int Rounded(double value, double low, double high) {
  return static_cast<int>(std::ceil(std::clamp(value, low, high)));
}

// From 0 for a few dozen levels, where a little data covers them all, to 1 for thousands.
double Richness(const v1::DescribeResponse& description) {
  return std::clamp(std::log(description.levels_size() / 100.0) / std::log(40.0), 0.0, 1.0);
}

// From `low` to `high` by equal factors, as `share` goes from 0 to 1.
double Blend(double low, double high, double share) { return low * std::pow(high / low, share); }

// What both methods share. Each step of the fit touches the whole table, and each call carries it,
// so the width is halved for as long as the table is too large.
Settings AfterstateDefaults(const v1::DescribeResponse& description, int width) {
  constexpr int kLargestTable = 800'000;
  while (width > 32 && width * description.levels_size() > kLargestTable) width /= 2;
  Settings s;
  s.hidden = {width};
  s.selection_jobs = 40'000'000 / std::max(5, description.problem().reels());
  s.warmup = Rounded(8 * Turnover(description), 300, 1e5);
  return s;
}

}  // namespace

Settings DclDefaults(const v1::DescribeResponse& description, double effort, bool may_lead_in) {
  const int reels = description.problem().reels();
  const int weights = description.problem().weights_size();
  const double richness = Richness(description);
  Settings s = AfterstateDefaults(description, 64);
  s.generations = 16;
  s.idle_generations = 5;

  // The network's own value stands for what lies beyond the horizon.
  s.close_with_value = true;
  s.horizon = Rounded(Blend(0.5, 0.25, richness) * Turnover(description), 2, 200);
  s.rollouts = 16;
  s.candidates = 3;
  // It multiplies the cost by the number of weights, and only pays where noise is what limits.
  s.control_variate = weights <= 6 && richness < 0.5;

  // Reels scored for one sample: about 80 rollouts, over all rounds.
  const double work = 80.0 * s.horizon * reels * (s.control_variate ? weights + 1 : 1);
  s.samples =
      Rounded(std::min(Blend(s.control_variate ? 5'000 : 12'000, 30'000, richness), 1e9 / work),
              2'000, 1e6);
  s.growth = 1.05;
  s.chunk = 16 * Rounded(3e7 / work / 16, 4, 64);
  s.batch = 256;
  s.epochs = Rounded(Blend(80'000, 120'000, richness) / static_cast<double>(s.samples), 2, 16);
  s.rate = 0.03;
  s.rate_decay = Blend(0.85, 0.92, richness);
  s.samples = std::llround(effort * s.samples);
  if (may_lead_in && description.problem().job_error_percent() > 0)
    s.lead_in = std::make_shared<Settings>(ValueDefaults(description, effort));
  return s;
}

Settings ValueDefaults(const v1::DescribeResponse& description, double effort) {
  const int reels = description.problem().reels();
  Settings s = AfterstateDefaults(description, 128);
  // Each generation is twice the last, so one without gain is proof enough.
  s.method = Method::kValue;
  s.generations = 4;
  s.idle_generations = 1;
  s.growth = 2;
  s.samples = Rounded(effort * Blend(1e6, 2e6, Richness(description)), 1, 1e9);
  s.exploration = 0.04;
  s.max_jobs = std::clamp(200 / reels, 12, 50);
  s.batch = 1024;
  s.chunk = 4 * s.batch;
  s.rate = 0.01;
  s.rate_decay = 0.8;
  return s;
}

Settings PaperRecipe(const v1::DescribeResponse& description) {
  Settings s;
  s.generations = 2;
  s.selection_jobs = 2'000'000;
  s.samples = 500'000;
  s.chunk = 2048;
  s.warmup = 300;
  s.horizon = Rounded(3 * Turnover(description), 1, 65'536);
  s.rollouts = 100;
  s.hidden = {512, 256, 128};
  s.batch = 64;
  // The paper gives neither. The rate is that of DynaPlex, the DCL authors' library.
  s.epochs = 100;
  s.rate = 1e-3;
  return s;
}

Settings PerceptronDefaults(const v1::DescribeResponse& description) {
  Settings s = PaperRecipe(description);
  s.generations = 3;
  s.samples = 30'000;
  s.chunk = 512;
  s.horizon = Rounded(Turnover(description), 1, 1000);
  s.rollouts = 32;
  s.close_with_value = true;
  s.hidden = {128, 64};
  s.batch = 128;
  return s;
}

}  // namespace reelgym::training
