#include "server/policy/index_table.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace reelgym {
namespace {

// A table of this many takes some tens of milliseconds to sort, and still fits a CPU's cache.
constexpr size_t kMostRanks = 1 << 19;
static_assert(kMaxCapacity <= std::numeric_limits<uint16_t>::max());

// Empty if ranks cannot say which scores tie: two may each tie with a third and not with each
// other.
std::vector<uint16_t> RanksFor(const IndexTable& table, const Problem& problem, const Job& job) {
  std::vector<std::pair<int64_t, int>> scores;
  for (int grams = 0; grams <= problem.capacity(); ++grams)
    scores.emplace_back(table.Score(grams, job), grams);
  std::ranges::sort(scores);
  std::vector<uint16_t> ranks(scores.size());
  for (size_t i = 0, first = 0; i < scores.size(); ++i) {
    if (i > 0 && scores[i].first - scores[i - 1].first > IndexTable::kMargin) first = i;
    if (scores[i].first - scores[first].first > IndexTable::kMargin) return {};
    ranks[scores[i].second] = static_cast<uint16_t>(first);
  }
  return ranks;
}

}  // namespace

IndexTable::IndexTable(const Instance& given)
    : instance(given), first_rank(given.problem.capacity() + 1, -1) {
  const Problem& problem = instance.problem;
  for (double h : instance.bias.of_grams) bias.push_back(std::llround(std::ldexp(h, kBits)));
  bias_of_new.resize(problem.HeaviestJob() + 1);
  for (int estimate = 1; estimate < std::ssize(bias_of_new); ++estimate)
    bias_of_new[estimate] = BiasAfter(0, problem.JobOf(estimate));
  if (problem.weights().size() * bias.size() > kMostRanks) return;
  for (const Job& job : problem.jobs()) {
    const std::vector<uint16_t> own = RanksFor(*this, problem, job);
    if (!own.empty()) first_rank[job.estimate] = static_cast<int32_t>(ranks.size());
    ranks.insert(ranks.end(), own.begin(), own.end());
  }
}

size_t IndexTable::bytes() const {
  return 2 * bias.size() * sizeof(int64_t) + first_rank.size() * sizeof(int32_t) +
         ranks.capacity() * sizeof(uint16_t);
}

}  // namespace reelgym
