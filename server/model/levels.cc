#include "server/model/levels.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace reelgym {
namespace {

// Both mark, by grams, where a level is. The first also finds the unusable grams.
std::vector<uint8_t> FindSums(const Problem& problem, std::vector<int>& unusable) {
  const int capacity = problem.capacity();
  for (int grams = problem.jobs().front().need; grams < capacity; ++grams) {
    const bool is_sum = std::ranges::any_of(problem.jobs(), [&](const Job& job) {
      return Fits(grams, job) && (grams == job.need || unusable[grams - job.estimate] == 0);
    });
    unusable[grams] = is_sum ? 0 : unusable[grams - 1] + 1;
  }

  // Empty reels reach each fresh reel; from there, weights only fall.
  std::vector<uint8_t> reached(capacity);
  const auto reach = [&](int grams, double = 1) { reached[grams - unusable[grams]] = 1; };
  reach(0);
  for (const Job& job : problem.jobs()) problem.ForEachOutcome(0, job, reach);
  for (int grams = capacity - 1; grams > 0; --grams) {
    if (reached[grams] == 0) continue;
    for (const Job& job : problem.jobs()) {
      if (!Fits(grams, job)) break;
      reach(problem.Remaining(grams, job));
    }
  }
  return reached;
}

// By the time that a reel of w grams is used up, the errors of its jobs have added up to a standard
// deviation that grows as the root of w. Weights much closer than that have much the same future,
// so a range is a fixed share of it. A new range also starts wherever a job starts to fit.
//
// Stored networks have a row for each range, so this rule is part of their format.
std::vector<uint8_t> CutRanges(const Problem& problem) {
  const int capacity = problem.capacity();
  constexpr double kRangesPerDeviation = 3;
  std::vector<uint8_t> starts(capacity + 1);
  double variance_per_gram = 0;
  for (size_t j = 0; j < problem.jobs().size(); ++j) {
    const Job& job = problem.jobs()[j];
    starts[job.need] = 1;
    variance_per_gram +=
        problem.probabilities()[j] * job.spread * (job.spread + 1) / 3 / problem.mean_weight();
  }
  starts[0] = 1;
  for (int grams = problem.jobs().front().need, first = grams; grams < capacity; ++grams) {
    if ((grams - first + 1) * kRangesPerDeviation > std::sqrt(variance_per_gram * grams))
      starts[grams] = 1;
    if (starts[grams] != 0) first = grams;
  }
  return starts;
}

}  // namespace

Levels::Levels(const Problem& problem, Storage& storage)
    : also_empty_(problem.FullActsAsEmpty() ? problem.capacity() : 0),
      are_ranges_(problem.Has(kJobError)) {
  const int capacity = problem.capacity();
  std::vector<int> unusable(capacity + 1);
  for (int grams = 0; grams < capacity && !Fits(grams, problem.jobs().front()); ++grams)
    unusable[grams] = grams;
  const std::vector<uint8_t> is_level =
      are_ranges_ ? CutRanges(problem) : FindSums(problem, unusable);
  std::vector<int> lightest;
  std::vector<int> level(capacity + 1);
  for (int grams = 0; grams <= capacity; ++grams) {
    if (grams < capacity && is_level[grams] != 0) lightest.push_back(grams);
    level[grams] = static_cast<int>(lightest.size()) - 1;
  }
  level[also_empty_] = 0;
  grams_ = storage.Keep(std::move(lightest));
  unusable_ = storage.Keep(std::move(unusable));
  level_ = storage.Keep(std::move(level));
}

}  // namespace reelgym
