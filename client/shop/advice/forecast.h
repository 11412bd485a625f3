// What a fitted policy would save on the jobs that follow a history.
#ifndef REELGYM_CLIENT_SHOP_ADVICE_FORECAST_H_
#define REELGYM_CLIENT_SHOP_ADVICE_FORECAST_H_

#include <cstdint>
#include <functional>
#include <string>

#include "client/shop/advice/groups.h"
#include "reelgym/evaluation.h"

namespace reelgym::shop {

enum class Verdict { kTooFewJobs, kNothingToGain, kNoClearGain, kClearGain };

// In grams per job.
struct Forecast {
  Verdict verdict = Verdict::kTooFewJobs;
  // Of the recommended policy.
  double waste = 0;
  // In order of arrival, and in the window if there is one.
  double best_fit_waste = 0;
  std::optional<double> window_best_fit_waste;
  // Of the fitted policy against best-fit in order of arrival, with a 90% range. All are 0 if none
  // was fitted.
  double saving = 0;
  double saving_low = 0;
  double saving_high = 0;
  // What one reel more would save beyond that, with the policy that is recommended.
  std::optional<double> extra_reel_saving;
  // The share of jobs that find no free reel.
  double waited = 0;
  // In jobs, where they drift: how fast old ones are forgotten, and for how long after its fitting
  // a policy's saving was measured.
  std::optional<double> half_life;
  std::optional<double> good_for;
  // The recommended one, stamped with the smoothed problem.
  v1::Policy policy;
};

struct ForecastInput {
  client::RolloutClient& client;
  const Group& group;
  int reels;
  uint64_t seed;
  // Gives a stamped policy for the problem. A trainer keeps each run under its name, to resume it.
  std::function<absl::StatusOr<v1::Policy>(const std::string& run, const v1::Problem&,
                                           double effort)>
      fit;
};

// A policy's waste on the jobs that it was fitted to promises too much. So the history ends with
// three periods; for each, a policy is fitted to what came before, and measured on that period. The
// range comes from resampling each period's jobs, and from how far the periods disagree. The policy
// that is recommended is then fitted to all of the history. In a window it must beat best-fit both
// in order and in that window, or else the better of those two is recommended.
absl::StatusOr<Forecast> MakeForecast(const ForecastInput& input);

// On that many of this problem's jobs, or fewer if it searches a window. A stamped policy stays as
// it is, whatever its own were.
absl::StatusOr<client::Evaluation> Measure(client::RolloutClient& client, v1::Policy policy,
                                           const v1::Problem& problem, uint64_t seed, int64_t jobs);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_ADVICE_FORECAST_H_
