#include "server/solve/grid_values.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

namespace reelgym {
namespace {

// A job changes one reel of a pair. So what it leads to is, for all weights of the other reel at
// once, a cost plus a sum of rows of the table.
struct RowSum {
  void Write(std::span<const float> table, std::span<float> out) const {
    std::ranges::fill(out, cost);
    for (const auto& [row, share] : terms) {
      const float* const values = &table[row * out.size()];
      for (size_t b = 0; b < out.size(); ++b) out[b] += share * values[b];
    }
  }

  float cost = 0;
  std::vector<std::pair<int, float>> terms;
};

class GridSweeper {
 public:
  GridSweeper(const Problem& problem, const Grid& grid, const std::vector<JobGroup>& groups,
              const std::vector<Job>& fitting)
      : size_(grid.size()), after_(size_ * size_) {
    // Above this, even 32 reels hold out for too good a job.
    constexpr double kMostPassable = 0.85;
    const double free = std::max(1.0, problem.reels() - problem.busy() / (1 - problem.busy()));
    passable_ = static_cast<float>(std::clamp(1 - 2 / free, 0.0, kMostPassable));
    forced_ = static_cast<float>(std::max(0.0, 1 - free / 2));
    for (const JobGroup& group : groups) {
      Step& step = steps_.emplace_back(Step{static_cast<float>(group.probability)});
      std::vector<double> shares(size_);
      problem.ForEachOutcome(0, group.heaviest, [&](int left, double chance) {
        grid.ForEachShare(group.LeftOf(left + group.heaviest.estimate, group.heaviest),
                          [&](int point, double share) { shares[point] += chance * share; });
      });
      for (size_t point = 0; point < size_; ++point) {
        if (shares[point] > 0) step.on_new_reel.terms.emplace_back(point, shares[point]);
      }
      for (int grams : grid.grams) {
        const double fits = group.ShareUpTo(fitting[grams]);
        RowSum& sum = step.by_point.emplace_back(RowSum{static_cast<float>((1 - fits) * grams)});
        if (fits < 1) sum.terms.emplace_back(size_, 1 - fits);
        if (fits > 0) {
          grid.ForEachShare(group.LeftOf(grams, fitting[grams]), [&](int point, double share) {
            sum.terms.emplace_back(point, fits * share);
          });
        }
        // Taking the better reel costs about as much as three terms.
        work_ += static_cast<double>(size_ * (sum.terms.size() + 3));
      }
    }
  }

  // Multiplications in a sweep.
  double work() const { return work_; }

  // Returns the greatest change less the least.
  float Sweep(std::vector<float>& values) {
    // A full step would never settle where the jobs' weights are much alike.
    constexpr float kStep = 0.85F;
    std::vector<float> swept(size_ * size_);
    // For a while the table has a further row, for a reel that a job has just opened.
    values.resize((size_ + 1) * size_);
    for (const Step& step : steps_) {
      step.on_new_reel.Write(values, std::span(values).last(size_));
      for (size_t a = 0; a < size_; ++a)
        step.by_point[a].Write(values, std::span(after_).subspan(a * size_, size_));
      for (size_t a = 0; a < size_; ++a) {
        for (size_t b = 0; b <= a; ++b) {
          const float first = after_[a * size_ + b];
          const float second = after_[b * size_ + a];
          const float taken = std::min(first, second) + forced_ * std::abs(first - second) / 2;
          const float spared = passable_ * std::max(0.0F, taken - values[a * size_ + b]);
          swept[a * size_ + b] += step.probability * (taken - spared);
        }
      }
    }
    values.resize(size_ * size_);
    const float origin = swept[0] - values[0];
    float least = 0;
    float greatest = 0;
    for (size_t a = 0; a < size_; ++a) {
      for (size_t b = 0; b <= a; ++b) {
        const float change = swept[a * size_ + b] - values[a * size_ + b] - origin;
        least = std::min(least, change);
        greatest = std::max(greatest, change);
        values[b * size_ + a] = values[a * size_ + b] += kStep * change;
      }
    }
    return greatest - least;
  }

 private:
  // For one group of jobs.
  struct Step {
    float probability;
    RowSum on_new_reel = {};
    std::vector<RowSum> by_point = {};
  };

  const size_t size_;
  // The chances that the pair may leave a job to another reel, and that it has no say in which of
  // its own takes it.
  float passable_;
  float forced_;
  std::vector<Step> steps_;
  double work_ = 0;
  // The cost plus the value, if the first reel of the pair takes the job.
  std::vector<float> after_;
};

}  // namespace

GridValues SolveOnGrid(const Problem& problem, const GridValues* earlier) {
  constexpr int kPoints = 160;
  // Some 40 ms, and 6.
  constexpr double kWork = 2e8;
  constexpr double kWorkToGoOn = 3e7;
  constexpr int kMostSweeps = 300;
  constexpr float kSettledGrams = 0.01F;
  const std::vector<JobGroup> groups = GroupJobs(problem);
  const std::vector<Job> fitting = HeaviestFitting(problem);
  const std::vector<double> leftovers = ExpectedLeftovers(groups, fitting);
  GridValues solved = {Grid::Following(leftovers, kPoints)};
  const std::vector<int>& grams = solved.grid.grams;

  std::vector<Grid::Place> places;
  for (size_t a = 0; a < grams.size() && earlier != nullptr; ++a)
    places.push_back(earlier->grid.PlaceOf(grams[a]));
  for (size_t a = 0; a < grams.size(); ++a) {
    for (size_t b = 0; b < grams.size(); ++b) {
      solved.values.push_back(static_cast<float>(earlier != nullptr
                                                     ? earlier->At(places[a], places[b])
                                                     : leftovers[grams[a]] + leftovers[grams[b]]));
    }
  }
  GridSweeper sweeper(problem, solved.grid, groups, fitting);
  const double sweeps = (earlier != nullptr ? kWorkToGoOn : kWork) / sweeper.work();
  for (int sweep = 0; sweep < kMostSweeps && sweep < sweeps; ++sweep) {
    if (sweeper.Sweep(solved.values) < kSettledGrams) break;
  }
  return solved;
}

}  // namespace reelgym
