// The policies that read a table of optimal values.
#include <algorithm>

#include "server/policy/registry.h"
#include "server/solve/state_space.h"
#include "support/status.h"

namespace reelgym {
namespace {

class TablePolicy : public Policy {
 public:
  TablePolicy(const PolicyContext& context, ValueTablePtr table)
      : Policy(context.instance, context.name), space_(instance()), table_(std::move(table)) {
    if (!problem().Has(kJobError | kWindow))
      cache_ = std::make_shared<DecisionCache>(problem(), kCacheBytes);
  }

  const Policy* by_value() const override { return this; }
  bool Knows(int grams) const override { return instance().levels.IsReachable(grams); }

 protected:
  // Enough for the states that a few reels of a few dozen levels visit. Under a job error hardly
  // any state comes twice.
  static constexpr size_t kCacheBytes = 8 << 20;

  // The part of a score that the table, being on levels, does not see.
  double Cost(int grams, const Job& job, int left) const {
    return Discarded(grams, job) + space_.Surplus(left) - space_.Surplus(grams);
  }

  const StateSpace space_;
  const ValueTablePtr table_;
};

// An optimal policy, to within the solver's tolerance. The table is for all the reels.
class ExactPolicy final : public TablePolicy {
 public:
  ExactPolicy(const PolicyContext& context, ValueTablePtr table)
      : TablePolicy(context, std::move(table)), windows_(problem()) {
    knows_window_ = true;
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    if (problem().Has(kBusy | kWindow)) return ScoreByLookingUp(seen, scores);
    const Job job = problem().JobOf(seen.job);
    const size_t layer = LayerAfter(seen.LastKnownJob());
    const TupleIndex& index = table_->index;
    const float* values = &table_->values[layer * index.size()];
    std::array<int, kMaxReels> storage;
    const std::span tuple(storage.data(), seen.reels.size());
    std::ranges::transform(seen.reels, tuple.begin(), [this](int w) { return space_.LevelOf(w); });
    std::ranges::sort(tuple);
    const double now = values[index.Rank(tuple)];
    for (size_t n = 0; int grams : seen.reels) {
      const auto place =
          static_cast<int>(std::ranges::find(tuple, space_.LevelOf(grams)) - tuple.begin());
      scores[n++] = problem().MeanAfter(grams, job, [&](int left) {
        const double then = job.spread == 0
                                ? values[index.RankAfter(tuple, place, space_.LevelOf(left))]
                                : table_->sums[layer].Mean(table_->sums[layer].Line(tuple, place),
                                                           left - job.spread, left + job.spread);
        return Cost(grams, job, left) + then - now;
      });
    }
  }

  double Value(const Shop& shop) const override {
    double value = LookUp(shop.reels(), BusyIn(shop), shop.waiting, shop.last_job);
    for (int reel : shop.reels()) value += space_.Surplus(reel);
    return value;
  }

 private:
  size_t LayerAfter(int job) const {
    return space_.repeat_layers() > 1 ? problem().NearestWeight(job) : 0;
  }

  // If fewer jobs wait than the table knows, it is the mean over those that may join them.
  double LookUp(Reels reels, ReelSet busy, const Waiting& waiting, int last_job) const {
    if (waiting.count + 1 < problem().window()) {
      double mean = 0;
      for (size_t j = 0; j < problem().jobs().size(); ++j) {
        Waiting more = waiting;
        more.Add(problem().jobs()[j].estimate, problem().passes());
        mean += problem().probabilities()[j] * LookUp(reels, busy, more, last_job);
      }
      return mean;
    }
    const size_t layer = windows_.Of(waiting) * space_.repeat_layers() + LayerAfter(last_job);
    // Each level carries its flag through the sort.
    std::array<int, kMaxReels> storage = {};
    const std::span tuple(storage.data(), reels.size());
    for (size_t n = 0; n < reels.size(); ++n)
      tuple[n] = 2 * space_.LevelOf(reels[n]) + (Has(busy, n) ? 1 : 0);
    std::ranges::sort(tuple);
    size_t places = 0;
    for (size_t place = 0; place < tuple.size(); ++place) {
      places |= (tuple[place] & size_t{1}) << place;
      tuple[place] /= 2;
    }
    const size_t rank = layer * table_->index.size() + table_->index.Rank(tuple);
    return table_->values[problem().Has(kBusy) ? rank << reels.size() | places : rank];
  }

  // The table then has no running sums, and each of the job's uses is looked up.
  void ScoreByLookingUp(const Observation& seen, std::span<double> scores) const {
    std::array<int32_t, kMaxReels> storage;
    const std::span after(storage.data(), seen.reels.size());
    const Waiting all = seen.Window();
    std::ranges::fill(scores, 0);
    double now = 0;
    for (int place = 0; place < seen.jobs_to_choose(); ++place) {
      Waiting rest = all;
      const Job job = problem().JobOf(all.count > 0 ? rest.Take(place) : seen.job);
      if (place == 0) now = LookUp(seen.reels, seen.busy, rest, seen.LastKnownJob());
      for (size_t n = 0; n < after.size(); ++n) {
        std::ranges::copy(seen.reels, after.begin());
        scores[place * after.size() + n] = problem().MeanAfter(seen.reels[n], job, [&](int left) {
          double sum = 0;
          for (after[n] = left - job.spread; after[n] <= left + job.spread; ++after[n])
            sum += LookUp(after, seen.BusyAfter(n), rest, seen.LastKnownJob());
          return Cost(seen.reels[n], job, left) + sum / (2 * job.spread + 1) - now;
        });
      }
    }
  }

  const WindowLayers windows_;
};

// Scores a reel by its cost plus the mean change in the exact two-reel value, over the pairs that
// it forms with each other reel. The table is for two reels that are always free, and independent
// jobs.
class PairIndexPolicy final : public TablePolicy {
 public:
  using TablePolicy::TablePolicy;

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Reels reels = seen.reels;
    const Job job = problem().JobOf(seen.job);
    std::array<int, kMaxReels> levels;
    std::ranges::transform(reels, levels.begin(), [this](int w) { return space_.LevelOf(w); });
    for (size_t n = 0; n < reels.size(); ++n) {
      scores[n] = problem().MeanAfter(reels[n], job, [&](int left) {
        const int next = space_.LevelOf(left);
        double change = 0;
        for (size_t m = 0; m < reels.size(); ++m) {
          if (m == n) continue;
          // With two reels, a line has the number of the other reel's level.
          const double then = job.spread == 0 ? Pair(next, levels[m])
                                              : table_->sums[0].Mean(levels[m], left - job.spread,
                                                                     left + job.spread);
          change += then - Pair(levels[n], levels[m]);
        }
        return Cost(reels[n], job, left) + change / static_cast<double>(reels.size() - 1);
      });
    }
  }

 private:
  double Pair(int a, int b) const {
    return table_->values[table_->index.Term(1, std::max(a, b)) + std::min(a, b)];
  }
};

}  // namespace

// One reel leaves no reel to choose, so both stand in for `index` there.

absl::StatusOr<PolicyPtr> MakeExact(const PolicyContext& context) {
  const int reels = context.instance->problem.reels();
  if (reels == 1 && !context.instance->problem.Has(kWindow)) return MakeHosted("index", context);
  ASSIGN_OR_RETURN(ValueTablePtr table, context.solve(*context.instance, reels, context.wait));
  return std::make_shared<const ExactPolicy>(context, std::move(table));
}

absl::StatusOr<PolicyPtr> MakePairIndex(const PolicyContext& context) {
  if (context.instance->problem.reels() == 1) return MakeHosted("index", context);
  ASSIGN_OR_RETURN(
      ValueTablePtr table,
      context.solve(context.instance->Without(kRepeats | kBusy | kWindow), 2, context.wait));
  return std::make_shared<const PairIndexPolicy>(context, std::move(table));
}

}  // namespace reelgym
