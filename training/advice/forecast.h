// What a trained policy would save on the jobs that follow a history.
#ifndef REELGYM_TRAINING_ADVICE_FORECAST_H_
#define REELGYM_TRAINING_ADVICE_FORECAST_H_

#include <cstdint>
#include <functional>
#include <span>
#include <string>

#include "reelgym/rollout_client.h"
#include "training/advice/job_model.h"

namespace reelgym::training {

enum class Verdict { kTooFewJobs, kNothingToGain, kNoClearGain, kTrained };

// In grams per job.
struct Forecast {
  Verdict verdict = Verdict::kTooFewJobs;
  double best_fit_waste = 0;
  // Of the trained policy against best-fit, with a 90% range. All are 0 if none was trained.
  double saving = 0;
  double saving_low = 0;
  double saving_high = 0;
  // What one reel more would save beyond that, with the policy that is recommended.
  std::optional<double> extra_reel_saving;
  // The recommended one, stamped with the smoothed problem.
  v1::Policy policy;
};

struct ForecastInput {
  client::RolloutClient& client;
  // The reels and the shop model. Its jobs are not read.
  v1::Problem shop;
  int heaviest_job;
  // Oldest first.
  std::span<const Draw> draws;
  uint64_t seed;
  // Trains, or resumes, the run of this name.
  std::function<absl::StatusOr<v1::Policy>(const std::string& run, const v1::Problem&)> train;
};

// A policy's waste on the jobs that it was fitted to promises too much. So the history is cut into
// three periods; for each, a policy is trained on the other two and measured on that one. The range
// comes from resampling each period's jobs, and from how far the periods disagree. The policy that
// is recommended is then trained on all three.
absl::StatusOr<Forecast> MakeForecast(const ForecastInput& input);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_ADVICE_FORECAST_H_
