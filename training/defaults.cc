#include "training/defaults.h"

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

}  // namespace

Settings DclDefaults(const v1::DescribeResponse& description) {
  Settings s;
  s.generations = Knob("G", 12);
  s.patience = Knob("PAT", 0);
  s.selection_jobs = Knob("SEL", 4e6);
  s.samples = Knob("S", 20000);
  s.growth = Knob("GROW", 1);
  s.chunk = Knob("CHUNK", 4096);
  s.warmup = Rounded(8 * Turnover(description), 300, 1e5);
  s.horizon = Rounded(Knob("H", 1) * Turnover(description), 1, 1000);
  s.rollouts = Knob("M", 16);
  s.candidates = Knob("CAND", 0);
  s.close_with_value = true;
  s.hidden = {(int)Knob("W", 64)};
  s.batch = Knob("B", 256);
  s.epochs = Knob("EP", 4);
  s.rate = Knob("LR", 0.01);
  s.rate_decay = Knob("DECAY", 1);
  return s;
}

Settings ValueDefaults(const v1::DescribeResponse& description) {
  Settings s;
  s.generations = Knob("G", 3);
  s.patience = Knob("PAT", 0);
  s.selection_jobs = Knob("SEL", 4e6);
  s.samples = Knob("S", 2e6);
  s.growth = Knob("GROW", 2);
  s.batch = Knob("B", 1024);
  s.chunk = s.batch * Knob("R", 4);
  s.warmup = Rounded(8 * Turnover(description), 300, 1e5);
  s.exploration = Knob("EPS", 0.02);
  s.max_jobs = Knob("J", 32);
  s.hidden = {(int)Knob("W", 64)};
  s.rate = Knob("LR", 0.01);
  s.rate_decay = Knob("DECAY", 1);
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
