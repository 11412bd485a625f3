#include "client/shop/advice/forecast.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "reelgym/policy_file.h"
#include "reelgym/window.h"
#include "support/status.h"

namespace reelgym::shop {
namespace {

constexpr size_t kPeriods = 3;
// With fewer, a period is too short for its resamples to mean anything.
constexpr double kFewestFreshJobs = 24;
constexpr size_t kResamples = 12;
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
    // The better way to use best-fit.
    v1::Problem plain = client::InOrder(smooth);
    ASSIGN_OR_RETURN(const client::Evaluation usual,
                     Measure(input_.client, best_fit_, plain, input_.seed, kJobs));
    forecast.waste = forecast.best_fit_waste = usual.Waste().mean;
    forecast.waited = usual.waited;
    if (smooth.has_window()) {
      ASSIGN_OR_RETURN(const double in_window, Waste(best_fit_, smooth));
      forecast.window_best_fit_waste = in_window;
      if (in_window < forecast.waste)
        std::tie(forecast.waste, plain) = std::pair(in_window, smooth);
    }
    ASSIGN_OR_RETURN(const v1::DescribeResponse description, input_.client.Describe(plain));
    client::StampPolicy(description.problem(), forecast.policy);
    const double least = std::max(kLeastSavedGrams, kLeastSavedShare * forecast.waste);

    double fresh_jobs = 0;
    for (const Draw& draw : group_.draws) fresh_jobs += draw.freshness;
    if (smooth.reels() * client::WindowOf(smooth) == 1 || forecast.waste <= 2 * least) {
      forecast.verdict = Verdict::kNothingToGain;
    } else if (fresh_jobs >= kFewestFreshJobs) {
      ASSIGN_OR_RETURN(const bool gains, TestForward(least, forecast));
      forecast.verdict = gains ? Verdict::kClearGain : Verdict::kNoClearGain;
    }
    const double plain_waste = forecast.waste;
    if (forecast.verdict == Verdict::kClearGain) {
      ASSIGN_OR_RETURN(forecast.policy, input_.fit("latest", smooth, 1));
      forecast.waste = forecast.best_fit_waste - forecast.saving;
    }

    // At the server's limit there is no reel more.
    const absl::StatusOr<double> with_more = Waste(best_fit_, WithExtraReel(plain));
    if (absl::IsInvalidArgument(with_more.status())) return forecast;
    RETURN_IF_ERROR(with_more.status());
    forecast.extra_reel_saving = plain_waste - *with_more;
    if (forecast.verdict != Verdict::kClearGain) return forecast;
    const Period& last = periods_.back();
    ASSIGN_OR_RETURN(const v1::Policy wider,
                     input_.fit("one-reel-more", WithExtraReel(last.fitted.problem), kTrialEffort));
    const double before = last.held_out.waste;
    ASSIGN_OR_RETURN(const double after, Waste(wider, WithExtraReel(last.held_out.problem)));
    // As a share, since one period's waste can be far from that of the whole history.
    forecast.extra_reel_saving = before > 0 ? forecast.waste * (1 - after / before) : 0;
    return forecast;
  }

 private:
  // What a period's policy wasted on so many of a problem's jobs.
  struct Trial {
    v1::Problem problem;
    int64_t jobs = kJobs;
    double waste = 0;
  };
  struct Period {
    // On the jobs before it, smoothed, to which its policy was fitted.
    Trial fitted;
    // On its own jobs, as they were and resampled.
    Trial held_out;
    std::vector<Trial> resampled;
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

  absl::StatusOr<Trial> Try(const v1::Policy& policy, const v1::Problem& problem,
                            int64_t jobs = kJobs) const {
    ASSIGN_OR_RETURN(const double waste, Waste(policy, problem, jobs));
    return Trial{problem, jobs, waste};
  }

  absl::StatusOr<double> Saving(const Trial& trial, bool in_order) const {
    ASSIGN_OR_RETURN(
        const double usual,
        Waste(best_fit_, in_order ? client::InOrder(trial.problem) : trial.problem, trial.jobs));
    return usual - trial.waste;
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

  // Says whether there is a clear gain of at least so many grams.
  absl::StatusOr<bool> TestForward(double least, Forecast& forecast) {
    const std::span<const Draw> draws = group_.draws;
    // The periods are the last two thirds of the history. Where jobs drift each lasts two
    // half-lives at most, after which three quarters of what a policy knew is forgotten.
    size_t length = 2 * draws.size() / (3 * kPeriods);
    if (forecast.half_life) {
      length = std::min(length, static_cast<size_t>(2 * *forecast.half_life));
      forecast.good_for = length;
    }
    for (size_t i = 0; i < kPeriods; ++i) {
      const size_t first = draws.size() - (kPeriods - i) * length;
      const std::span<const Draw> own = draws.subspan(first, length);
      Period& period = periods_.emplace_back();
      const v1::Problem known = ProblemOf(group_.FutureAfter(first));
      ASSIGN_OR_RETURN(const v1::Policy policy,
                       input_.fit(absl::StrCat("before-", i + 1), known, kTrialEffort));
      ASSIGN_OR_RETURN(period.held_out, Try(policy, ProblemOf(CountDraws(own))));
      ASSIGN_OR_RETURN(period.fitted, Try(policy, known));
      while (period.resampled.size() < kResamples) {
        ASSIGN_OR_RETURN(period.resampled.emplace_back(),
                         Try(policy, ProblemOf(Resample(own)), kResampledJobs));
      }
    }
    bool gains_in_window = true;
    if (forecast.window_best_fit_waste) {
      Forecast own = {.best_fit_waste = *forecast.window_best_fit_waste,
                      .half_life = forecast.half_life};
      ASSIGN_OR_RETURN(gains_in_window, CompareWithBestFit(/*in_order=*/false, least, own));
    }
    ASSIGN_OR_RETURN(const bool gains, CompareWithBestFit(/*in_order=*/true, least, forecast));
    return gains && gains_in_window;
  }

  // Fills in the saving and its range, and says the same.
  absl::StatusOr<bool> CompareWithBestFit(bool in_order, double least, Forecast& forecast) const {
    std::vector<double> savings;
    double within = 0;
    double promised = 0;
    for (const Period& period : periods_) {
      ASSIGN_OR_RETURN(savings.emplace_back(), Saving(period.held_out, in_order));
      ASSIGN_OR_RETURN(const double in_sample, Saving(period.fitted, in_order));
      promised += in_sample / kPeriods;
      std::vector<double> resampled;
      for (const Trial& trial : period.resampled) {
        ASSIGN_OR_RETURN(resampled.emplace_back(), Saving(trial, in_order));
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
    return is_clear && forecast.saving >= least;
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
  client::EvaluationPlan plan(description, seed, jobs);
  if (policy.has_name() && policy.name() != "best-fit" && problem.has_window()) {
    // One block of chains, or the warm-ups would take most of the time.
    constexpr int kChains = 16;
    plan.request.set_chains(kChains);
    plan.request.set_steps(client::EvaluationPlan::JobsFor(problem, jobs) / kChains);
    plan.request.set_warmup(description.warmup());
  }
  return client::Evaluate(client, plan, policy);
}

absl::StatusOr<Forecast> MakeForecast(const ForecastInput& input) {
  return Forecaster(input).Run();
}

}  // namespace reelgym::shop
