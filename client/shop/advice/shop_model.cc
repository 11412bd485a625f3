#include "client/shop/advice/shop_model.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <queue>

#include "client/shop/history/noted_rows.h"

namespace reelgym::shop {
namespace {

// Under which so many reels are printing on average, if there are plenty.
double BusyFor(double printing) { return std::round(100 * printing / (1 + printing)) / 100; }

}  // namespace

std::optional<double> FitJobError(Records records, std::vector<std::string>& notes) {
  // A lighter job's error is mostly the priming line, and rounding.
  constexpr double kLightestGrams = 10;
  constexpr size_t kFewestJobs = 20;
  const auto error_of = [](const client::JobRecord& job) {
    return 100 * std::abs(job.grams / *job.estimate - 1);
  };
  std::vector<double> errors;
  for (const client::JobRecord& job : records) {
    if (job.estimate >= kLightestGrams) errors.push_back(error_of(job));
  }
  if (errors.size() < kFewestJobs) return std::nullopt;
  std::ranges::sort(errors);
  // Up to a fifth of the rows can lie past this without moving it. Evenly spread and bell-shaped
  // errors both stay within it, and so does the usual 2% where most jobs are exact.
  const double fence = 3 * errors[errors.size() * 4 / 5 - 1] + 2;
  errors.erase(std::ranges::upper_bound(errors, fence), errors.end());
  client::NotedRows odd;
  for (const client::JobRecord& job : records) {
    if (job.estimate >= kLightestGrams && error_of(job) > fence)
      odd.Add(job.line, absl::StrCat(std::round(job.grams), " g for ", std::round(*job.estimate)));
  }
  odd.Report("Check", "so far off the estimate that the job error leaves it out", notes);
  // A file in which they always agree has only copied its estimates.
  if (errors.back() < 1e-6) return std::nullopt;
  const double covering = errors[(errors.size() * 99 + 99) / 100 - 1];
  return std::clamp(std::ceil(2 * covering - 1e-9) / 2, 0.5, 50.0);
}

std::optional<double> FitBusy(Records records, std::optional<double> pace) {
  std::priority_queue<absl::Time, std::vector<absl::Time>, std::greater<>> ends;
  double timed = 0;
  double met = 0;
  absl::Duration printing;
  bool has_hours = false;
  for (const client::JobRecord& job : records) {
    if (!job.time || !job.duration) continue;
    while (!ends.empty() && ends.top() <= *job.time) ends.pop();
    met += static_cast<double>(ends.size());
    ends.push(*job.time + *job.duration);
    printing += *job.duration;
    has_hours |= absl::ToUnixSeconds(*job.time) % 86'400 != 0;
    ++timed;
  }
  const auto all = static_cast<double>(records.size());
  if (timed < std::max(2.0, all / 2) || (!has_hours && !pace)) return std::nullopt;
  // With days alone, Little's law gives the mean number of prints under way.
  const double reels = has_hours ? met / timed * all / timed
                                 : absl::ToDoubleHours(printing) / timed * *pace / (24 * 365.25);
  return std::min(0.95, BusyFor(reels));
}

bool MostlyFindOneFree(int reels, double busy) {
  // The median of those that print is about their mean, rounded.
  return busy > 0 && busy >= BusyFor(reels - 1.5);
}

v1::NewReels FitNewReels(Records records) {
  std::map<int, double> used;
  double total = 0;
  for (const client::JobRecord& job : records) {
    if (!job.reel_size || job.count == 0) continue;
    used[*job.reel_size] += job.count * job.grams / *job.reel_size;
    total += job.count * job.grams / *job.reel_size;
  }
  v1::NewReels sizes;
  for (const auto& [grams, reels] : used) {
    sizes.add_weights(grams);
    sizes.add_probabilities(reels / total);
  }
  return sizes;
}

std::optional<double> JobsPerYear(Records records, std::vector<std::string>& notes) {
  constexpr absl::Duration kShortest = absl::Hours(14 * 24);
  std::vector<absl::Time> times;
  double dated = 0;
  double all = 0;
  for (const client::JobRecord& job : records) {
    all += job.count;
    if (!job.time) continue;
    dated += job.count;
    times.push_back(*job.time);
  }
  if (dated == 0 || dated < 0.9 * all) return std::nullopt;
  // The history reaches out from its middle eight tenths, up to a pause unlike any in those. Beyond
  // that lie mistyped years, and the dates of a clock that was not set.
  std::ranges::sort(times);
  size_t first = times.size() / 10;
  size_t last = times.size() - 1 - first;
  absl::Duration pause = std::max(kShortest, (times[last] - times[first]) / 10);
  for (size_t i = first; i < last; ++i) pause = std::max(pause, 2 * (times[i + 1] - times[i]));
  while (first > 0 && times[first] - times[first - 1] <= pause) --first;
  while (last + 1 < times.size() && times[last + 1] - times[last] <= pause) ++last;
  client::NotedRows far;
  for (const client::JobRecord& job : records) {
    if (job.time && (*job.time < times[first] || *job.time > times[last]))
      far.Add(job.line, absl::FormatTime("%Y-%m-%d", *job.time, absl::UTCTimeZone()));
  }
  far.Report("Check", "dated so far from all others that the yearly figures ignore the date",
             notes);
  if (times[last] - times[first] < kShortest) return std::nullopt;
  return all * 365.25 / (absl::ToDoubleHours(times[last] - times[first]) / 24 + 1);
}

}  // namespace reelgym::shop
