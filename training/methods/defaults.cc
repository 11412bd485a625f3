// How these were chosen. The forms (what grows with what) follow from the costs named below. The
// constants come from trial runs on the paper's cases, with and without a job error, and on one
// shop with 1 kg reels. The random problems of `scripts/bench hard errors` played no part, and are
// the check.
#include "training/methods/defaults.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "training/nets/kernels.h"

namespace reelgym::training {
namespace {

bool HasJobError(const v1::DescribeResponse& description) {
  return description.problem().job_error_percent() > 0;
}

// N B / E[X]: the jobs in which each reel is replaced about once.
double Turnover(const v1::DescribeResponse& description) {
  return description.problem().reels() * description.problem().capacity() /
         description.mean_weight();
}

// The ways to give each reel a level, if the order of the reels does not count.
double StateCount(const v1::DescribeResponse& description) {
  double count = 1;
  for (int reel = 0; reel < description.problem().reels(); ++reel)
    count *= (description.levels_size() + reel) / (reel + 1.0);
  return count;
}

int Rounded(double value, double low, double high) {
  return static_cast<int>(std::ceil(std::clamp(value, low, high)));
}

// Where `value` lies from `low` to `high` on a logarithmic scale, from 0 to 1.
double ShareOfRange(double value, double low, double high) {
  return std::clamp(std::log(value / low) / std::log(high / low), 0.0, 1.0);
}

// The reverse: from `low` to `high` by equal factors, as `share` goes from 0 to 1.
double Blend(double low, double high, double share) { return low * std::pow(high / low, share); }

// How much there is to learn, from 0 where a little data covers it all, to 1. With exact jobs each
// level has a value of its own. Under a job error there are always hundreds of levels, but their
// values are smooth, and have the more bends the more job weights there are.
double DetailToLearn(const v1::DescribeResponse& description) {
  if (!HasJobError(description)) return ShareOfRange(description.levels_size(), 100, 4000);
  const int weights = std::min(description.problem().weights_size(), 16);
  return ShareOfRange(description.levels_size() * std::sqrt(weights), 1400, 10'000);
}

// The factor on the network's width: from 1 at effort 1 to 2 at effort 8, in quarters.
double Widening(double effort) {
  return std::round(4 * std::cbrt(std::clamp(effort, 1.0, 8.0))) / 4;
}

// What both methods share. Each step of the fit touches the whole table, and each round carries it,
// so the width is halved for as long as the table is too large. Smooth values need fewer units.
Settings AfterstateDefaults(const v1::DescribeResponse& description, int width, double effort) {
  constexpr int kLargestTable = 800'000;
  if (HasJobError(description)) width = effort * DetailToLearn(description) > 0.5 ? 64 : 32;
  while (width > 32 && width * description.levels_size() > kLargestTable) width /= 2;
  Settings s;
  s.hidden = {kWidthStep * static_cast<int>(std::lround(width * Widening(effort) / kWidthStep))};
  // A decision under a job error costs three times as much.
  const double reels_scored = (HasJobError(description) ? 15e6 : 40e6) * std::min(effort, 1.0);
  s.selection_jobs =
      static_cast<int64_t>(reels_scored / std::max(5, description.problem().reels()));
  s.warmup = Rounded(8 * Turnover(description), 300, 1e5);
  return s;
}

// DCL from any start. Rollouts must find out what the start's reels are worth, so they are long.
Settings DclFromAnyStart(const v1::DescribeResponse& description, double effort) {
  const int reels = description.problem().reels();
  const int weights = description.problem().weights_size();
  const double detail = DetailToLearn(description);
  Settings s = AfterstateDefaults(description, 64, effort);
  s.generations = 16;
  s.idle_generations = 5;

  // The network's own value stands for what lies beyond the horizon.
  s.close_with_value = true;
  s.horizon = Rounded(Blend(0.5, 0.25, detail) * Turnover(description), 2, 200);
  s.rollouts = 16;
  s.candidates = 3;
  // It multiplies the cost by the number of weights, and only pays where noise is what limits. It
  // cannot take out the noise of a job error.
  s.control_variate = weights <= 6 && detail < 0.5 && !HasJobError(description);

  // Reels scored for one sample: about 80 rollouts, over all rounds.
  const double work = 80.0 * s.horizon * reels * (s.control_variate ? weights + 1 : 1);
  const int samples = Rounded(
      std::min(Blend(s.control_variate ? 5'000 : 12'000, 30'000, detail), 1e9 / work), 2'000, 1e6);
  s.samples = std::llround(effort / Widening(effort) * samples);
  s.growth = 1.05;
  s.chunk = 16 * Rounded(3e7 / work / 16, 4, 64);
  s.batch = 256;
  s.epochs = Rounded(Blend(80'000, 120'000, detail) / samples, 2, 16);
  s.rate = 0.03;
  s.rate_decay = Blend(0.85, 0.92, detail);
  return s;
}

// DCL that only corrects a network from value iteration. Its values are good enough to close short
// rollouts, which have far less noise than long ones.
void ShortenRollouts(const v1::DescribeResponse& description, double effort, Settings& s) {
  const double detail = DetailToLearn(description);
  s.generations = 3;
  s.idle_generations = 2;
  s.horizon = 3;
  s.rollouts = effort >= 2 ? 64 : 32;
  // Reels scored for one sample, and in one generation.
  const double work = 3.5 * s.rollouts * s.horizon * description.problem().reels();
  const double budget = effort / Widening(effort) * Blend(5e7, 3e8, detail);
  s.samples = Rounded(budget / work, 1, 2e9);
  s.growth = 1;
  // Each chunk first warms its 16 chains up, which must not be most of its work.
  const double for_warmup = s.warmup * description.problem().reels() / work;
  s.chunk = 16 * Rounded(std::max(std::min(2e6 / work / 16, 64.0), for_warmup), 8, 512);
  s.round_chunks = 64;
  s.batch = 1024;
  s.epochs = 2;
  s.rate = 0.001;
  s.rate_decay = 0.7;
}

}  // namespace

// From the index policy, rollouts alone stall up to 15% above value iteration, whose samples have
// no noise and cost a hundredth as much. So that leads in. At effort 1 it gets half of its own
// default, which leaves time for the rollouts, and more where there is effort and much to learn.
Settings DclDefaults(const v1::DescribeResponse& description, double effort, bool may_lead_in) {
  Settings s = DclFromAnyStart(description, effort);
  if (!may_lead_in) return s;

  const double detail = DetailToLearn(description);
  Settings lead_in = ValueDefaults(description, effort);
  double share = Blend(0.5, 0.85, detail * ShareOfRange(effort, 1, 8));
  lead_in.generations = Rounded(1.5 + 2.5 * detail, 2, 4);
  if (HasJobError(description)) {
    // Values are smooth and soon learned, and it is long rollouts that gain the last few percent.
    share = Blend(1.67, 0.8, detail);
    lead_in.generations = detail > 0.5 ? 3 : 2;
    s.generations = detail > 0.5 ? 6 : 8;
    s.rate_decay = 0.78;
  } else if (s.control_variate) {
    // These rollouts have so little noise that they can do most of the learning. But they gain
    // slowly from a lead-in that has had fewer samples than there are states.
    share = 0.7;
    const double seen = share * static_cast<double>(lead_in.samples);
    lead_in.generations = StateCount(description) > seen ? 2 : 1;
    s.rate = 0.015;
    // The lead-in's values can close them sooner, and it is the number of states that limits.
    s.horizon = std::max(2, s.horizon / 2);
    s.samples *= 2;
    s.epochs = std::max(2, s.epochs / 2);
    s.growth = 1.1;
  } else {
    ShortenRollouts(description, effort, s);
    s.hidden = lead_in.hidden;
  }
  lead_in.samples = std::llround(share * static_cast<double>(lead_in.samples));
  s.lead_in = std::make_shared<const Settings>(lead_in);
  return s;
}

// Effort 8 has twice the width, 1.75 times the samples and four times the depth. Depth gains the
// least of these, but it costs the trainer nothing, so a fleet can share it. Beyond 8, effort goes
// into samples.
Settings ValueDefaults(const v1::DescribeResponse& description, double effort) {
  const int reels = description.problem().reels();
  const double detail = DetailToLearn(description);
  // A batch holds few of the table's rows, and the run is long enough for that to matter.
  const bool is_sparse = detail > 0.5 && effort >= 0.5 && !HasJobError(description);
  Settings s = AfterstateDefaults(description, 128, effort);
  s.method = Method::kValue;
  // Each generation is twice the last, so one without gain is proof enough.
  s.generations = 4;
  s.idle_generations = 1;
  s.growth = 2;
  s.max_jobs = HasJobError(description) ? 16 : std::clamp(200 / reels, 12, 50);

  // Reels scored for one backup. Where that costs less than the fit of a large table does, backups
  // start out twice as deep, and rounds can then be twice as long.
  const int work = std::min(s.max_jobs, description.problem().weights_size()) * reels *
                   (HasJobError(description) ? 3 : 1);
  const int base_depth = is_sparse && work <= 100 ? 2 : 1;
  const double deepening = std::clamp(effort, 1.0, 8.0);
  const auto depth = static_cast<int>(std::lround(base_depth * std::cbrt(deepening * deepening)));
  s.further_jobs = depth - 1;
  s.exploration = 0.04;
  const double samples =
      HasJobError(description) ? Blend(3e5, 1e6, detail) : Blend(1e6, 2e6, detail);
  s.samples = Rounded(samples * std::pow(deepening, 0.27) * effort / deepening, 1, 2e9);

  // More steps on one round's targets leave too few rounds for values to spread.
  const int steps = depth > 4 ? 8 : 4;
  s.batch = 1024 * base_depth *
            static_cast<int>(
                std::bit_floor<unsigned>(Rounded(std::floor(std::cbrt(effort * effort)), 1, 8)));
  const double round_work = 1.0 * steps * s.batch * depth * work * s.hidden[0] / 128;
  s.round_chunks = static_cast<int>(std::bit_floor<unsigned>(Rounded(round_work / 5e5, 1, 64)));
  s.chunk = steps * s.batch / s.round_chunks;
  s.rate = std::min(0.01 + 0.006 * std::log2(s.batch / 1024), 0.028);
  s.rate_decay = s.batch > 1024 ? 0.7 : 0.8;
  if (is_sparse) {
    // Under Adam's usual betas, a row that is seldom seen takes many long steps each time it is.
    // Where all rows are seen often, these settings only slow the fit down.
    s.beta1 = s.beta2 = 0.95;
    s.gram_rate = 0.3;
    s.averaging = std::pow(0.6, steps / 4.0);
    s.coarse_rounds = true;
    // The few rows that are far off would otherwise take most of each step.
    s.error_clip = 1.5;
  }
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
