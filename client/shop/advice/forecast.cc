#include "client/shop/advice/forecast.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::shop {
namespace {

constexpr size_t kPeriods = 3;
// With fewer, a period is too short for its resamples to mean anything.
constexpr double kFewestFreshJobs = 24;
constexpr int kResamples = 12;
// A saving must reach both of these to be worth a change of habits.
constexpr double kLeastSavedShare = 0.02;
constexpr double kLeastSavedGrams = 0.02;
// Two runs on the same jobs differ by about this share of best-fit's waste.
constexpr double kTrainingNoise = 0.01;
// The normal distribution's 95th percentile.
constexpr double kNinetyPercentRange = 1.645;
// Student's, for the two degrees of freedom of three periods.
constexpr double kNinetyPercentOfThree = 2.92;
// Policies that are only measured get this share of the training. That understates a saving by a
// few percent, which is far less than its range.
constexpr double kTrialEffort = 1.0 / 3;
constexpr int64_t kJobs = 2'000'000;
constexpr int64_t kResampledJobs = 400'000;

double VarianceOf(const std::vector<double>& values) {
  const double error = client::Evaluation{values}.Waste().standard_error;
  return error * error * static_cast<double>(values.size());
}

class Forecaster {
 public:
  explicit Forecaster(const ForecastInput& input)
      : input_(input), group_(input.group), random_(input.seed) {}

  absl::StatusOr<Forecast> Run() {
    const size_t count = group_.draws.size();
    const v1::Problem smooth = ProblemOf(group_.FutureAfter(count));
    Forecast forecast = {.half_life = group_.HalfLife(count), .policy = best_fit_};
    ASSIGN_OR_RETURN(const v1::DescribeResponse description, input_.client.Describe(smooth));
    client::StampPolicy(description.problem(), forecast.policy);
    ASSIGN_OR_RETURN(const client::Evaluation usual,
                     Measure(input_.client, best_fit_, smooth, input_.seed, kJobs));
    forecast.best_fit_waste = usual.Waste().mean;
    forecast.waited = usual.waited;
    const double least = std::max(kLeastSavedGrams, kLeastSavedShare * forecast.best_fit_waste);

    double fresh_jobs = 0;
    for (const Draw& draw : group_.draws) fresh_jobs += draw.freshness;
    if (smooth.reels() == 1 || forecast.best_fit_waste <= 2 * least) {
      forecast.verdict = Verdict::kNothingToGain;
    } else if (fresh_jobs >= kFewestFreshJobs) {
      ASSIGN_OR_RETURN(const bool is_clear, TestForward(forecast));
      const bool gains = is_clear && forecast.saving >= least;
      forecast.verdict = gains ? Verdict::kClearGain : Verdict::kNoClearGain;
    }
    if (forecast.verdict == Verdict::kClearGain) {
      ASSIGN_OR_RETURN(forecast.policy, input_.fit("latest", smooth, 1));
    }

    // At the server's limit there is no reel more.
    const absl::StatusOr<double> with_more = Waste(best_fit_, WithExtraReel(smooth));
    if (absl::IsInvalidArgument(with_more.status())) return forecast;
    RETURN_IF_ERROR(with_more.status());
    forecast.extra_reel_saving = forecast.best_fit_waste - *with_more;
    if (forecast.verdict != Verdict::kClearGain) return forecast;
    const Period& last = periods_.back();
    ASSIGN_OR_RETURN(const v1::Policy wider,
                     input_.fit("one-reel-more", WithExtraReel(last.fitted), kTrialEffort));
    ASSIGN_OR_RETURN(const double before, Waste(last.policy, last.held_out));
    ASSIGN_OR_RETURN(const double after, Waste(wider, WithExtraReel(last.held_out)));
    // As a share, since one period's waste can be far from that of the whole history.
    forecast.extra_reel_saving =
        before > 0 ? std::max(0.0, forecast.best_fit_waste - forecast.saving) * (1 - after / before)
                   : 0;
    return forecast;
  }

 private:
  struct Period {
    // The jobs before it, smoothed, and a policy for them.
    v1::Problem fitted;
    v1::Policy policy;
    // This period's jobs, as they were.
    v1::Problem held_out;
  };

  static v1::Problem WithExtraReel(v1::Problem problem) {
    problem.set_reels(problem.reels() + 1);
    return problem;
  }

  v1::Problem ProblemOf(const Counts& counts) const {
    return group_.ProblemOf(counts, input_.reels);
  }

  absl::StatusOr<double> Waste(const v1::Policy& policy, const v1::Problem& problem,
                               int64_t jobs = kJobs) const {
    ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                     Measure(input_.client, policy, problem, input_.seed, jobs));
    return evaluation.Waste().mean;
  }

  absl::StatusOr<double> Saving(const v1::Policy& policy, const v1::Problem& problem,
                                int64_t jobs = kJobs) const {
    ASSIGN_OR_RETURN(const double usual, Waste(best_fit_, problem, jobs));
    ASSIGN_OR_RETURN(const double own, Waste(policy, problem, jobs));
    return usual - own;
  }

  // Rubin's Bayesian bootstrap (1981): each job gets a random weight whose mean and variance are
  // its own. Unlike drawing with replacement it drops no job, which would make the rest look
  // recurring.
  Counts Resample(std::span<const Draw> draws) {
    Counts counts;
    for (const auto& [grams, count] : CountDraws(draws))
      counts[grams] = std::gamma_distribution(count)(random_) + 1e-9;
    return counts;
  }

  // Says whether the gain is clear.
  absl::StatusOr<bool> TestForward(Forecast& forecast) {
    const std::span<const Draw> draws = group_.draws;
    // The periods are the last two thirds of the history. Where jobs drift each lasts two
    // half-lives at most, after which three quarters of what a policy knew is forgotten.
    size_t length = 2 * draws.size() / (3 * kPeriods);
    if (forecast.half_life) {
      length = std::min(length, static_cast<size_t>(2 * *forecast.half_life));
      forecast.good_for = length;
    }
    std::vector<double> savings;
    double within = 0;
    double promised = 0;
    for (size_t i = 0; i < kPeriods; ++i) {
      const size_t first = draws.size() - (kPeriods - i) * length;
      const std::span<const Draw> own = draws.subspan(first, length);
      Period& period = periods_.emplace_back();
      period.fitted = ProblemOf(group_.FutureAfter(first));
      period.held_out = ProblemOf(CountDraws(own));
      ASSIGN_OR_RETURN(period.policy,
                       input_.fit(absl::StrCat("before-", i + 1), period.fitted, kTrialEffort));
      ASSIGN_OR_RETURN(savings.emplace_back(), Saving(period.policy, period.held_out));
      ASSIGN_OR_RETURN(const double in_sample, Saving(period.policy, period.fitted));
      promised += in_sample / kPeriods;
      std::vector<double> resampled(kResamples);
      for (double& saving : resampled) {
        ASSIGN_OR_RETURN(saving, Saving(period.policy, ProblemOf(Resample(own)), kResampledJobs));
      }
      within += VarianceOf(resampled) / kPeriods;
    }

    forecast.saving = std::reduce(savings.begin(), savings.end()) / kPeriods;
    const auto with_noise = [&](double variance) {
      return std::hypot(std::sqrt(variance), kTrainingNoise * forecast.best_fit_waste);
    };
    const double between = VarianceOf(savings);
    // How far the mean may be from what those periods really gave, and from what is to come.
    double doubt = kNinetyPercentRange * with_noise(std::max(within, between) / kPeriods);
    double reach = doubt;
    // The final policy learns from twice as many jobs as those did. What too few jobs cost falls as
    // one over their number, and is about half of the gap between promise and delivery.
    double from_more_jobs = std::max(0.0, promised - forecast.saving) / 4;
    if (forecast.half_life) {
      // Periods then differ in truth, and the next is one more of them. That makes the saving
      // unsure, and not the gain unclear.
      doubt = kNinetyPercentRange * with_noise(within / kPeriods);
      reach = std::max(kNinetyPercentRange * with_noise(within * (kPeriods + 1) / kPeriods),
                       kNinetyPercentOfThree * with_noise(between * (kPeriods + 1) / kPeriods));
      from_more_jobs = 0;
    }
    const bool is_clear = forecast.saving + from_more_jobs > doubt;
    forecast.saving_low = forecast.saving - reach;
    forecast.saving_high = forecast.saving + reach + from_more_jobs;
    forecast.saving = std::min(forecast.saving, forecast.best_fit_waste);
    forecast.saving_low = std::min(forecast.saving_low, forecast.saving);
    return is_clear;
  }

  const ForecastInput& input_;
  const Group& group_;
  const v1::Policy best_fit_ = client::NamedPolicy("best-fit");
  std::mt19937_64 random_;
  std::vector<Period> periods_;
};

}  // namespace

absl::StatusOr<client::Evaluation> Measure(client::RolloutClient& client, v1::Policy policy,
                                           const v1::Problem& problem, uint64_t seed,
                                           int64_t jobs) {
  policy.set_for_own_jobs(policy.has_name() && policy.has_problem());
  policy.set_any_jobs(!policy.for_own_jobs());
  ASSIGN_OR_RETURN(const v1::DescribeResponse description, client.Describe(problem));
  return client::Evaluate(client, client::EvaluationPlan(description, seed, jobs), policy);
}

absl::StatusOr<Forecast> MakeForecast(const ForecastInput& input) {
  return Forecaster(input).Run();
}

}  // namespace reelgym::shop
