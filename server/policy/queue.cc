// A score is a job's waste plus the change in the value of the reels. Along a plan the changes
// telescope, so the sum of its scores is its waste plus the value at its end, less a constant.
#include "server/policy/queue.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "support/status.h"

namespace reelgym {
namespace {

// About a tenth of a second.
constexpr double kMaxSearchSize = 2e6;

class Search {
 public:
  // For each reel, the chance that it is busy when a job is placed.
  using Chances = std::array<double, kMaxReels>;

  Search(const Policy& policy, Reels reels, const Cancellation& cancellation)
      : policy_(policy), problem_(policy.problem()), cancellation_(cancellation) {
    std::ranges::copy(reels, grams_.begin());
  }

  // Writes the scores and the best plan for the job and its queue, and returns its score.
  double Place(int estimate, std::span<const int32_t> queue, const Chances& busy,
               std::span<double> scores, uint8_t* plan) {
    const std::span<int32_t> reels(grams_.data(), scores.size());
    ScoreByValue(policy_, {reels, estimate, queue}, scores);
    if (queue.empty()) return Expected(scores, busy, *plan = FirstLeast(scores));
    if (queue.size() > 1 && cancellation_.Requested()) return 0;

    Chances then;
    for (size_t n = 0; n < reels.size(); ++n) then[n] = busy[n] * problem_.busy();
    std::array<double, kMaxReels> later_scores;
    std::array<uint8_t, kMaxQueue> later = {};
    const Job job = problem_.JobOf(estimate);
    double least = std::numeric_limits<double>::infinity();
    for (size_t n = 0; n < reels.size(); ++n) {
      if (busy[n] == 1) continue;
      size_t twin = 0;
      while (reels[twin] != reels[n] || busy[twin] != busy[n]) ++twin;
      if (twin < n) {
        scores[n] = scores[twin];
        continue;
      }
      const int grams = reels[n];
      const double untaken = std::exchange(then[n], problem_.busy());
      scores[n] += problem_.MeanAfter(grams, job, [&](int left) {
        reels[n] = left;
        return Place(queue[0], queue.subspan(1), then, std::span(later_scores).first(reels.size()),
                     later.data());
      });
      reels[n] = grams;
      then[n] = untaken;
      if (scores[n] >= least - kTie) continue;
      least = scores[n];
      plan[0] = n;
      std::copy_n(later.begin(), queue.size(), plan + 1);
    }
    return Expected(scores, busy, plan[0]);
  }

 private:
  double Expected(std::span<const double> scores, const Chances& busy, int best) const {
    return busy[best] == 0 ? scores[best] : MeanLeast(scores, busy);
  }

  const Policy& policy_;
  const Problem& problem_;
  const Cancellation& cancellation_;
  std::array<int32_t, kMaxReels> grams_;
};

}  // namespace

void ScoreByValue(const Policy& policy, const Observation& seen, std::span<double> scores) {
  if (const Policy* valuing = policy.by_value()) return valuing->Score(seen, scores);
  const Job job = policy.problem().JobOf(seen.job);
  const ReelBias& bias = policy.instance().bias;
  std::ranges::transform(seen.reels, scores.begin(), [&](int grams) {
    const auto mean = [&](int left) { return bias.Mean(left, job.spread); };
    return Discarded(grams, job) + policy.problem().MeanAfter(grams, job, mean) -
           bias.of_grams[grams];
  });
}

double SearchSize(const Problem& problem, int queue) {
  // The lightest job fits the most kinds of new reel.
  int outcomes = 0;
  problem.ForEachOutcome(0, problem.jobs().front(), [&](int, double) { ++outcomes; });
  return problem.actions() * std::pow(problem.reels() * outcomes, queue);
}

absl::Status CheckQueue(const Problem& problem, int queue) {
  RETURN_IF_ERROR(CheckRange("the queue's length", queue, 0, kMaxQueue));
  if (queue > 0 && problem.Has(kWindow))
    return BadInput("a queue is taken in its order, so it cannot go with a window of ",
                    problem.window());
  int longest = queue;
  while (SearchSize(problem, longest) > kMaxSearchSize) --longest;
  if (longest == queue) return absl::OkStatus();
  return BadInput("with ", problem.reels(), " reels a queue of at most ", longest,
                  " jobs can be searched, not ", queue);
}

Plan PlanQueue(const Policy& policy, const Observation& seen, const Cancellation& cancellation) {
  Search::Chances busy;
  for (size_t n = 0; n < seen.reels.size(); ++n) busy[n] = Has(seen.busy, n) ? 1 : 0;
  Plan plan;
  Search(policy, seen.reels, cancellation)
      .Place(seen.job, seen.queue, busy, std::span(plan.scores).first(seen.reels.size()),
             plan.reels.data());
  return plan;
}

}  // namespace reelgym
