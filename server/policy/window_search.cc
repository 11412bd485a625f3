#include "server/policy/window_search.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "server/policy/queue.h"

namespace reelgym {
namespace {

// A later decision may find its reel busy, or a better job by then. On Case 4 with three busy
// reels, a full weight for it wastes 6% more, and half a weight 9%.
constexpr double kDiscount = 0.8;
// Of each job, only its best reels are followed further.
constexpr int kFollowedReels = 3;

// The most decisions that keep within the budget, if so many reels are free for the first.
int DepthFor(int jobs, int free_reels, int reels) {
  int depth = 1;
  for (int states = 1, scorings = jobs; depth < jobs; ++depth) {
    states *= (jobs - depth + 1) * std::min(kFollowedReels, depth == 1 ? free_reels : reels);
    scorings += states * (jobs - depth);
    if (scorings > kWindowSearchBudget) break;
  }
  return depth;
}

class WindowSearch final : public Policy {
 public:
  WindowSearch(InstancePtr instance, PolicyPtr inner)
      : Policy(std::move(instance), inner->name()), inner_(std::move(inner)) {
    knows_window_ = true;
  }

  void Score(const Observation& seen, std::span<double> scores) const override {
    const int reels = static_cast<int>(seen.reels.size());
    if (seen.job_count() == 1) return inner_->Score({seen.reels, seen.job, {}, seen.busy}, scores);
    std::array<int32_t, kMaxReels> grams;
    std::ranges::copy(seen.reels, grams.begin());
    std::ranges::fill(scores, 0);
    Search(std::span(grams).first(reels), seen.busy, seen.Window(),
           DepthFor(seen.job_count(), reels - std::popcount(seen.busy), reels), scores.data());
  }
  double Value(const Shop& shop) const override { return inner_->Value(shop); }
  bool Knows(int grams) const override { return inner_->Knows(grams); }
  size_t bytes() const override { return inner_->bytes(); }

 private:
  // Gives the least score over so many decisions. `all` may be null, or gets that of each action.
  double Search(std::span<int32_t> grams, ReelSet busy, const Waiting& waiting, int depth,
                double* all) const {
    const size_t reels = grams.size();
    double least = std::numeric_limits<double>::infinity();
    std::array<double, kMaxReels> storage;
    for (int place = 0, choices = JobsToChoose(waiting.passes_left()); place < choices; ++place) {
      const std::span<double> scores(all != nullptr ? all + place * reels : storage.data(), reels);
      // Of two jobs of one weight, the older is always the better one to take.
      const auto twin = std::ranges::find(waiting.jobs, waiting.jobs[place]) - waiting.jobs.begin();
      if (twin < place) {
        if (all != nullptr) std::copy_n(all + twin * reels, reels, scores.begin());
        continue;
      }
      ScoreByValue(*inner_, {grams, waiting.jobs[place], {}, busy}, scores);
      if (depth > 1) Follow(grams, busy, waiting, place, depth, scores);
      least = std::min(least, scores[FirstLeast(scores, busy)]);
    }
    return least;
  }

  // Adds to one job's scores those of the decisions after it.
  void Follow(std::span<int32_t> grams, ReelSet busy, Waiting waiting, int place, int depth,
              std::span<double> scores) const {
    const Job job = problem().JobOf(waiting.Take(place));
    double worst = -std::numeric_limits<double>::infinity();
    ReelSet done = 0;
    for (int i = 0; i < kFollowedReels && (done | busy) != AllOf(grams.size()); ++i) {
      const int reel = FirstLeast(scores, done | busy);
      const int32_t before = std::exchange(grams[reel], problem().Remaining(grams[reel], job));
      const double later = kDiscount * Search(grams, 0, waiting, depth - 1, nullptr);
      grams[reel] = before;
      scores[reel] += later;
      worst = std::max(worst, later);
      done |= Only(reel);
    }
    // So the others stay behind.
    for (size_t n = 0; n < scores.size(); ++n) scores[n] += Has(done, n) ? 0 : worst;
  }

  PolicyPtr inner_;
};

}  // namespace

PolicyPtr MakeWindowSearch(InstancePtr instance, PolicyPtr policy) {
  if (policy->knows_window() || !instance->problem.Has(kWindow)) return policy;
  return std::make_shared<const WindowSearch>(std::move(instance), std::move(policy));
}

}  // namespace reelgym
