// Value iteration job by job crawls when a reel lasts many jobs, and need not converge when the
// chain is periodic. This works reel by reel instead, on the chain of the jobs that open a new
// reel. That chain is aperiodic and has one recurrent class, since the heaviest job can open the
// next reel whichever job opened this one.
#include "server/solve/reel_bias.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace reelgym {
namespace {

// A quantity for each weight of a reel, with its running sums.
struct ByGrams {
  explicit ByGrams(int capacity) : values(capacity + 1), sums(capacity + 2) {}

  // Its mean over the job's spread about `left` grams.
  template <bool kHasSpread = true>
  double About(int left, const Job& job) const {
    if (!kHasSpread || job.spread == 0) return values[left];
    return (sums[left + job.spread + 1] - sums[left - job.spread]) / (2 * job.spread + 1);
  }

  std::vector<double> values;
  std::vector<double> sums;
};

// Adds p(x) total(e(grams, x)) for the first `fitting` jobs.
template <bool kHasSpread>
void AddFittingJobs(const Problem& problem, const ByGrams& total, int grams, size_t fitting,
                    double& sum) {
  const auto term = [&](size_t j) {
    const Job& job = problem.jobs()[j];
    return problem.probabilities()[j] * total.About<kHasSpread>(grams - job.estimate, job);
  };
  // With thousands of weights, one running sum would wait on each addition in turn.
  size_t j = 0;
  for (; j + 16 <= fitting; j += 16) {
    double part = 0;
    for (size_t k = j; k < j + 16; ++k) part += term(k);
    sum += part;
  }
  for (; j < fitting; ++j) sum += term(j);
}

// For each weight of a reel, the expected total until it has been replaced, given what each job
// costs, what each discarded gram costs, and what follows when job j opens the next reel.
ByGrams UntilReplaced(const Problem& problem, double per_job, double per_gram,
                      const std::vector<double>& then) {
  const std::span<const Job> jobs = problem.jobs();
  const std::span<const double> p = problem.probabilities();
  // Sums over the jobs from j up, which are those that overflow a reel too light for job j.
  std::vector<double> overflow_chance(jobs.size() + 1);
  std::vector<double> overflow_value(jobs.size() + 1);
  for (size_t j = jobs.size(); j-- > 0;) {
    overflow_chance[j] = overflow_chance[j + 1] + p[j];
    overflow_value[j] = overflow_value[j + 1] + p[j] * then[j];
  }
  const auto add = problem.Has(kJobError) ? AddFittingJobs<true> : AddFittingJobs<false>;
  ByGrams total(problem.capacity());
  size_t fitting = 0;
  for (int grams = 0; grams <= problem.capacity(); ++grams) {
    while (fitting < jobs.size() && Fits(grams, jobs[fitting])) ++fitting;
    double sum = per_job + overflow_chance[fitting] * per_gram * grams + overflow_value[fitting];
    add(problem, total, grams, fitting, sum);
    total.values[grams] = sum;
    total.sums[grams + 1] = total.sums[grams] + sum;
  }
  return total;
}

// `UntilReplaced` for the reel that each job opens.
std::vector<double> OverOneReel(const Problem& problem, double per_job, double per_gram,
                                const std::vector<double>& then) {
  const ByGrams total = UntilReplaced(problem, per_job, per_gram, then);
  std::vector<double> opened;
  for (const Job& job : problem.jobs())
    opened.push_back(problem.MeanAfter(0, job, [&](int left) { return total.About(left, job); }));
  return opened;
}

struct PerReel {
  // The long-run mean of a quantity over one reel.
  double mean;
  // How far its sum over all reels to come depends on the job that opened this one.
  std::vector<double> bias;
};

PerReel Accumulate(const Problem& problem, double per_job, double per_gram,
                   const Cancellation& cancellation) {
  constexpr int kMaxReelsAhead = 1000;
  std::vector<double> bias(problem.weights().size());
  std::vector<double> term = OverOneReel(problem, per_job, per_gram, bias);
  double mean = 0;
  for (int ahead = 0; ahead < kMaxReelsAhead && !cancellation.Requested(); ++ahead) {
    // Keeping the term centred keeps its rounding error shrinking with it.
    const double centre = term.back();
    mean += centre;
    double spread = 0;
    for (size_t j = 0; j < term.size(); ++j) {
      term[j] -= centre;
      bias[j] += term[j];
      spread = std::max(spread, std::abs(term[j]));
    }
    if (spread < 1e-13) break;
    term = OverOneReel(problem, 0, 0, term);
  }
  return {mean, bias};
}

}  // namespace

ReelBias::ReelBias(const Problem& problem, Storage& storage, const Cancellation& cancellation) {
  const PerReel waste = Accumulate(problem, 0, 1, cancellation);
  const PerReel jobs = Accumulate(problem, 1, 0, cancellation);
  gain = std::max(0.0, waste.mean / jobs.mean);

  std::vector<double> opened(problem.weights().size());
  for (size_t j = 0; j < opened.size(); ++j) opened[j] = waste.bias[j] - gain * jobs.bias[j];
  std::vector<double> h = UntilReplaced(problem, -gain, 1, opened).values;
  const double empty = h[0];
  for (double& value : h) value -= empty;
  if (problem.FullActsAsEmpty()) h.back() = 0;  // It is that but for rounding.
  std::vector<double> below(h.size() + 1);
  std::partial_sum(h.begin(), h.end(), below.begin() + 1);
  of_grams = storage.Keep(std::move(h));
  sums = storage.Keep(std::move(below));
}

}  // namespace reelgym
