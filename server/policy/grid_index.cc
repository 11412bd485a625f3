#include "server/policy/grid_index.h"

#include <algorithm>
#include <array>
#include <utility>

#include "server/policy/registry.h"

namespace reelgym {
namespace {

// The pairs that each of a shop's reels forms with the others. A lone reel forms one with an empty
// reel.
class Pairs {
 public:
  Pairs(const GridValues& table, Reels reels)
      : table_(table), others_(std::max<size_t>(1, reels.size() - 1)) {
    const int points = table.grid.size();
    std::fill_n(with_all_.begin(), points, 0);
    for (size_t n = 0; n <= others_; ++n) {
      places_[n] = table.grid.PlaceOf(n < reels.size() ? reels[n] : 0);
      const float* const below = &table.values[static_cast<size_t>(places_[n].point) * points];
      const auto onward = static_cast<float>(places_[n].onward);
      for (int point = 0; point < points; ++point)
        with_all_[point] += below[point] + onward * (below[points + point] - below[point]);
    }
  }

  // Their mean value for reel n, and the same if it held other grams.
  double Mean(size_t n) const {
    const auto [point, onward] = places_[n];
    return (1 - onward) * At(n, point) + onward * At(n, point + 1);
  }
  double Mean(size_t n, GramRange grams) const {
    double mean = 0;
    table_.grid.ForEachShare(grams, [&](int point, double share) { mean += share * At(n, point); });
    return mean;
  }

 private:
  double At(size_t n, int point) const {
    return (with_all_[point] - table_.At(point, places_[n])) * each_;
  }

  const GridValues& table_;
  const size_t others_;
  const double each_ = 1.0 / static_cast<double>(others_);
  std::array<Grid::Place, kMaxReels> places_;
  // By point: the sum of the values of a reel there, paired with each of the shop's.
  std::array<float, Grid::kMaxPoints> with_all_;
};

// Scores as `pair-index` does. Whether a job fits, and what it discards, is still decided in grams.
class GridPolicy final : public Policy {
 public:
  GridPolicy(InstancePtr instance, GridValues table)
      : Policy(std::move(instance), "grid-index"), table_(std::move(table)) {}

  void Score(const Observation& seen, std::span<double> scores) const override {
    const Job job = problem().JobOf(seen.job);
    const Pairs pairs(table_, seen.reels);
    for (size_t n = 0; int grams : seen.reels) {
      const double then = problem().MeanAfter(grams, job, [&](int left) {
        return pairs.Mean(n, {left - job.spread, left + job.spread});
      });
      scores[n] = Discarded(grams, job) + then - pairs.Mean(n);
      ++n;
    }
  }
  double Value(const Shop& shop) const override {
    const Pairs pairs(table_, shop.reels());
    double sum = 0;
    for (int n = 0; n < shop.count; ++n) sum += pairs.Mean(n);
    // Each pair was counted twice.
    return shop.count > 1 ? sum / 2 : sum;
  }
  const Policy* by_value() const override { return this; }
  size_t bytes() const override { return table_.values.size() * sizeof(float); }

 private:
  const GridValues table_;
};

}  // namespace

PolicyPtr MakeGridPolicy(InstancePtr instance, GridValues values) {
  return std::make_shared<const GridPolicy>(std::move(instance), std::move(values));
}

absl::StatusOr<PolicyPtr> MakeGridIndex(const PolicyContext& context) {
  return MakeGridPolicy(context.instance, SolveOnGrid(context.instance->problem));
}

}  // namespace reelgym
