// A score is a job's waste plus the change in the value of the reels. Along a plan the changes
// telescope, so the sum of its scores is its waste plus the value at its end, less a constant.
#include "server/sim/queue.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "support/status.h"

namespace reelgym {
namespace {

// About a tenth of a second.
constexpr double kMaxSearchSize = 2e6;

void ScoreByValue(const Policy& policy, const Observation& seen, std::span<double> scores) {
  if (const Policy* valuing = policy.by_value()) return valuing->Score(seen, scores);
  const Job job = policy.problem().JobOf(seen.job);
  const ReelBias& bias = policy.instance().bias;
  std::ranges::transform(seen.reels, scores.begin(), [&](int grams) {
    return Discarded(grams, job) + bias.Mean(policy.problem().Remaining(grams, job), job.spread) -
           bias.of_grams[grams];
  });
}

// Writes the best plan for the job and its queue, and returns its score. `reels` is left as it was.
double Search(const Policy& policy, std::span<int32_t> reels, int job,
              std::span<const int32_t> queue, std::span<double> scores, uint8_t* plan,
              const Cancellation& cancellation) {
  ScoreByValue(policy, {reels, job, queue}, scores);
  if (queue.empty()) return scores[*plan = FirstLeast(scores)];
  double least = std::numeric_limits<double>::infinity();
  if (queue.size() > 1 && cancellation.Requested()) return least;
  std::array<double, kMaxReels> later_scores;
  std::array<uint8_t, kMaxQueue> later = {};
  for (size_t n = 0; n < reels.size(); ++n) {
    const int grams = reels[n];
    if (const size_t twin = std::ranges::find(reels, grams) - reels.begin(); twin < n) {
      scores[n] = scores[twin];
      continue;
    }
    reels[n] = policy.problem().Remaining(grams, policy.problem().JobOf(job));
    scores[n] += Search(policy, reels, queue[0], queue.subspan(1),
                        std::span(later_scores).first(reels.size()), later.data(), cancellation);
    reels[n] = grams;
    if (scores[n] >= least - kTie) continue;
    least = scores[n];
    plan[0] = n;
    std::copy_n(later.begin(), queue.size(), plan + 1);
  }
  return least;
}

}  // namespace

double SearchSize(int reels, int queue) { return std::pow(reels, queue + 1); }

absl::Status CheckQueue(int reels, int queue) {
  RETURN_IF_ERROR(CheckRange("the queue's length", queue, 0, kMaxQueue));
  int longest = queue;
  while (SearchSize(reels, longest) > kMaxSearchSize) --longest;
  if (longest == queue) return absl::OkStatus();
  return BadInput("with ", reels, " reels a queue of at most ", longest,
                  " jobs can be searched, not ", queue);
}

Plan PlanQueue(const Policy& policy, const Observation& seen, const Cancellation& cancellation) {
  std::array<int32_t, kMaxReels> reels;
  std::ranges::copy(seen.reels, reels.begin());
  Plan plan;
  Search(policy, std::span(reels).first(seen.reels.size()), seen.job, seen.queue,
         std::span(plan.scores).first(seen.reels.size()), plan.reels.data(), cancellation);
  return plan;
}

int64_t MeasureWithQueue(const Policy& policy, Stream stream, int queue, int64_t warmup,
                         int64_t steps, const Cancellation& cancellation) {
  const Instance& instance = policy.instance();
  const Problem& problem = instance.problem;
  // The job that is next, then its queue.
  std::vector<int32_t> estimates(queue + 1);
  std::vector<int32_t> uses(queue + 1);
  const auto draw = [&] {
    const int estimate = instance.jobs.Draw(stream, estimates.back());
    std::shift_left(estimates.begin(), estimates.end(), 1);
    std::shift_left(uses.begin(), uses.end(), 1);
    estimates.back() = estimate;
    uses.back() = instance.jobs.DrawUse(stream, problem.JobOf(estimate));
  };
  for (int i = 0; i < queue; ++i) draw();

  std::vector<int32_t> reels(problem.reels());
  int64_t waste = 0;
  for (int64_t step = -warmup; step < steps; ++step) {
    if (step % 64 == 0 && cancellation.Requested()) break;
    draw();
    const Observation seen = {reels, estimates[0], std::span(estimates).subspan(1)};
    int32_t& grams = reels[PlanQueue(policy, seen, cancellation).reels[0]];
    const Job job = problem.JobOf(seen.job);
    const int left = problem.Remaining(grams, job, uses[0]);
    if (step >= 0) waste += instance.levels.EarlyWaste(grams, job, left);
    grams = left;
  }
  return waste;
}

}  // namespace reelgym
