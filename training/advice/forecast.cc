#include "training/advice/forecast.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "reelgym/evaluation.h"
#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::training {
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

double VarianceOf(const std::vector<double>& values) {
  const double error = client::Evaluation{values}.Waste().standard_error;
  return error * error * static_cast<double>(values.size());
}

class Forecaster {
 public:
  explicit Forecaster(const ForecastInput& input) : input_(input), random_(input.seed) {}

  absl::StatusOr<Forecast> Run() {
    const Counts all = CountDraws(input_.draws);
    const v1::Problem smooth = ProblemOf(Smooth(all, input_.heaviest_job));
    Forecast forecast = {.policy = best_fit_};
    ASSIGN_OR_RETURN(const v1::DescribeResponse description, input_.client.Describe(smooth));
    client::StampPolicy(description.problem(), forecast.policy);
    ASSIGN_OR_RETURN(forecast.best_fit_waste, Waste(best_fit_, smooth));
    const double least = std::max(kLeastSavedGrams, kLeastSavedShare * forecast.best_fit_waste);

    double fresh_jobs = 0;
    for (const Draw& draw : input_.draws) fresh_jobs += draw.freshness;
    if (smooth.reels() == 1 || forecast.best_fit_waste <= 2 * least) {
      forecast.verdict = Verdict::kNothingToGain;
    } else if (fresh_jobs >= kFewestFreshJobs) {
      RETURN_IF_ERROR(CrossValidate(forecast));
      const bool gains = forecast.saving_low > 0 && forecast.saving >= least;
      forecast.verdict = gains ? Verdict::kTrained : Verdict::kNoClearGain;
    }
    if (forecast.verdict == Verdict::kTrained) {
      ASSIGN_OR_RETURN(forecast.policy, input_.train("all", smooth));
    }

    // At the server's limit there is no reel more.
    const absl::StatusOr<double> with_more = Waste(best_fit_, WithExtraReel(smooth));
    if (absl::IsInvalidArgument(with_more.status())) return forecast;
    RETURN_IF_ERROR(with_more.status());
    forecast.extra_reel_saving = forecast.best_fit_waste - *with_more;
    if (forecast.verdict != Verdict::kTrained) return forecast;
    const Period& last = periods_.back();
    ASSIGN_OR_RETURN(const v1::Policy wider,
                     input_.train("extra-reel", WithExtraReel(last.fitted)));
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
    // The other periods' jobs, smoothed, and a policy for them.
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
    double total = 0;
    for (const auto& [grams, count] : counts) total += count;
    v1::Problem problem = input_.shop;
    problem.clear_weights();
    problem.clear_probabilities();
    for (const auto& [grams, count] : counts) {
      problem.add_weights(grams);
      problem.add_probabilities(count / total);
    }
    return problem;
  }

  absl::StatusOr<double> Waste(v1::Policy policy, const v1::Problem& problem,
                               int64_t jobs = 2'000'000) const {
    policy.set_any_jobs(true);
    ASSIGN_OR_RETURN(const v1::DescribeResponse description, input_.client.Describe(problem));
    const client::EvaluationPlan plan(description, input_.seed, jobs);
    ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                     client::Evaluate(input_.client, plan, policy));
    return evaluation.Waste().mean;
  }

  absl::StatusOr<double> Saving(const v1::Policy& policy, const v1::Problem& problem,
                                int64_t jobs = 2'000'000) const {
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

  absl::Status CrossValidate(Forecast& forecast) {
    const std::span<const Draw> draws = input_.draws;
    std::vector<double> savings;
    double within = 0;
    double promised = 0;
    for (size_t i = 0; i < kPeriods; ++i) {
      const size_t first = draws.size() * i / kPeriods;
      const std::span<const Draw> own =
          draws.subspan(first, draws.size() * (i + 1) / kPeriods - first);
      std::vector<Draw> others(draws.begin(), own.begin());
      others.insert(others.end(), own.end(), draws.end());

      Period& period = periods_.emplace_back();
      period.fitted = ProblemOf(Smooth(CountDraws(others), input_.heaviest_job));
      period.held_out = ProblemOf(CountDraws(own));
      ASSIGN_OR_RETURN(period.policy, input_.train(absl::StrCat("period-", i + 1), period.fitted));
      ASSIGN_OR_RETURN(savings.emplace_back(), Saving(period.policy, period.held_out));
      ASSIGN_OR_RETURN(const double in_sample, Saving(period.policy, period.fitted));
      promised += in_sample / kPeriods;
      std::vector<double> resampled(kResamples);
      for (double& saving : resampled) {
        ASSIGN_OR_RETURN(saving, Saving(period.policy, ProblemOf(Resample(own)), 400'000));
      }
      within += VarianceOf(resampled) / kPeriods;
    }

    forecast.saving = std::reduce(savings.begin(), savings.end()) / kPeriods;
    const double error = std::hypot(std::sqrt(std::max(within, VarianceOf(savings)) / kPeriods),
                                    kTrainingNoise * forecast.best_fit_waste);
    // The final policy learns from half as many jobs again. What too few jobs cost falls as one
    // over their number, and is about half of the gap between promise and delivery.
    const double from_more_jobs = std::max(0.0, promised - forecast.saving) / (2 * kPeriods);
    forecast.saving_low = forecast.saving - kNinetyPercentRange * error;
    forecast.saving_high = forecast.saving + kNinetyPercentRange * error + from_more_jobs;
    forecast.saving = std::min(forecast.saving, forecast.best_fit_waste);
    forecast.saving_low = std::min(forecast.saving_low, forecast.saving);
    return absl::OkStatus();
  }

  const ForecastInput& input_;
  const v1::Policy best_fit_ = client::NamedPolicy("best-fit");
  std::mt19937_64 random_;
  std::vector<Period> periods_;
};

}  // namespace

absl::StatusOr<Forecast> MakeForecast(const ForecastInput& input) {
  return Forecaster(input).Run();
}

}  // namespace reelgym::training
