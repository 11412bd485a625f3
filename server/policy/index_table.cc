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
std::vector<uint16_t> RanksFor(const IndexTable& table, const Job& job) {
  std::vector<std::pair<int64_t, int>> scores;
  for (int grams = 0; grams <= table.problem.capacity(); ++grams)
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

IndexTable::IndexTable(const Instance& instance, Storage& storage)
    : problem(instance.problem), reel_bias(instance.bias) {
  std::vector<int64_t> of_grams;
  for (double h : reel_bias.of_grams) of_grams.push_back(std::llround(std::ldexp(h, kBits)));
  bias = storage.Keep(std::move(of_grams));
  std::vector<int64_t> of_new(instance.problem.HeaviestJob() + 1);
  for (int estimate = 1; estimate < std::ssize(of_new); ++estimate)
    of_new[estimate] = BiasAfter(0, problem.JobOf(estimate));
  bias_of_new = storage.Keep(std::move(of_new));

  std::vector<int32_t> firsts(bias.size(), -1);
  std::vector<uint16_t> all;
  for (const Job& job : problem.jobs()) {
    if (problem.jobs().size() * bias.size() > kMostRanks) break;
    const std::vector<uint16_t> own = RanksFor(*this, job);
    if (!own.empty()) firsts[job.estimate] = static_cast<int32_t>(all.size());
    all.insert(all.end(), own.begin(), own.end());
  }
  first_rank = storage.Keep(std::move(firsts));
  ranks = storage.Keep(std::move(all));
}

}  // namespace reelgym
