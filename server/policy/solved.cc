#include "server/policy/solved.h"

#include <algorithm>

namespace reelgym {
namespace {

class TablePolicy : public Policy {
 public:
  TablePolicy(InstancePtr instance, ValueTablePtr table)
      : Policy(std::move(instance)), table_(std::move(table)) {}

  bool works_on_levels() const override { return true; }

 protected:
  const ValueTable& table() const { return *table_; }
  int LevelOf(int grams) const { return instance().levels.Of(grams); }
  // The part of a score that the table, being on levels, does not see.
  double Cost(int grams, const Job& job, int left) const {
    return Discarded(grams, job) + instance().Surplus(left) - instance().Surplus(grams);
  }

 private:
  ValueTablePtr table_;
};

class ExactPolicy final : public TablePolicy {
 public:
  using TablePolicy::TablePolicy;

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Reels reels = seen.reels;
    const Job job = problem().JobOf(seen.job);
    std::array<int, kMaxReels> storage;
    const std::span<const int> tuple = SortedLevels(reels, storage);
    const double now = table().values[table().index.Rank(tuple)];
    for (size_t n = 0; n < reels.size(); ++n) {
      const int left = problem().Remaining(reels[n], job);
      const auto place =
          static_cast<int>(std::ranges::find(tuple, LevelOf(reels[n])) - tuple.begin());
      const double then = table().values[table().index.RankAfter(tuple, place, LevelOf(left))];
      scores[n] = Cost(reels[n], job, left) + then - now;
    }
  }

  PerChain<double> Values(const Block& block) const override {
    PerChain<double> values;
    std::array<int32_t, kMaxReels> grams;
    std::array<int, kMaxReels> levels;
    for (int lane = 0; lane < kLanes; ++lane) {
      const Reels reels = block.Chain(lane, problem().reels(), grams);
      values[lane] = table().values[table().index.Rank(SortedLevels(reels, levels))];
      for (int reel : reels) values[lane] += instance().Surplus(reel);
    }
    return values;
  }

 private:
  std::span<const int> SortedLevels(Reels reels, std::array<int, kMaxReels>& storage) const {
    const std::span levels(storage.data(), reels.size());
    std::ranges::transform(reels, levels.begin(), [this](int grams) { return LevelOf(grams); });
    std::ranges::sort(levels);
    return levels;
  }
};

class PairIndexPolicy final : public TablePolicy {
 public:
  using TablePolicy::TablePolicy;

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Reels reels = seen.reels;
    const Job job = problem().JobOf(seen.job);
    std::array<int, kMaxReels> levels;
    std::ranges::transform(reels, levels.begin(), [this](int grams) { return LevelOf(grams); });
    for (size_t n = 0; n < reels.size(); ++n) {
      const int left = problem().Remaining(reels[n], job);
      const int next = LevelOf(left);
      double change = 0;
      for (size_t m = 0; m < reels.size(); ++m) {
        if (m != n) change += Pair(next, levels[m]) - Pair(levels[n], levels[m]);
      }
      scores[n] = Cost(reels[n], job, left) + change / static_cast<double>(reels.size() - 1);
    }
  }

 private:
  double Pair(int a, int b) const {
    return table().values[table().index.Term(1, std::max(a, b)) + std::min(a, b)];
  }
};

}  // namespace

PolicyPtr MakeExact(InstancePtr instance, ValueTablePtr table) {
  return std::make_shared<ExactPolicy>(std::move(instance), std::move(table));
}

PolicyPtr MakePairIndex(InstancePtr instance, ValueTablePtr table) {
  return std::make_shared<PairIndexPolicy>(std::move(instance), std::move(table));
}

}  // namespace reelgym
