// What a history says about the jobs yet to come. The results are the same on every CPU.
#ifndef REELGYM_SUPPORT_JOB_MODEL_H_
#define REELGYM_SUPPORT_JOB_MODEL_H_

#include <map>
#include <optional>
#include <span>
#include <vector>

namespace reelgym {

// A job of a history, as evidence of what a fresh job weighs.
struct Draw {
  int grams;
  // The chance that it was drawn afresh, and did not just repeat the job before it.
  double freshness = 1;
};

// How often each weight was drawn. Counts need not be whole.
using Counts = std::map<int, double>;
// A draw counts half as much for each `half_life` draws that came after it.
Counts CountDraws(std::span<const Draw> draws, std::optional<double> half_life = {});

// The half-life, in draws, that best predicts each job from those before it. None unless that is
// clearly better than forgetting nothing.
std::optional<double> FitHalfLife(std::span<const Draw> draws);

// The chance of a repeat under which these jobs, oldest first, are likeliest. Equal neighbours also
// arise by chance, so it is 0 unless there are clearly more of them than that.
double FitRepeat(std::span<const int> jobs);
std::vector<Draw> DrawsOf(std::span<const int> jobs, double repeat);

// A distribution for future jobs, on weights from 1 to `heaviest`. Each weight keeps part of its
// count, and gives the rest to its neighbours. A part that really recurs keeps nearly all, and a
// job that was seen once among all-different ones keeps nothing. How much, and how near, is
// whatever best predicts each job from the others. The counts of the result sum to 1.
Counts Smooth(const Counts& counts, int heaviest);

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_JOB_MODEL_H_
