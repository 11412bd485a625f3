// The keys of an advice's result.
#include "client/shop/adviser/adviser.h"

namespace reelgym::shop {

Json SettingJson(const AdviceRequest& request, const v1::Problem& rules, const Groups& groups) {
  Json setting = {{"capacity", request.capacity > 0 ? Json(request.capacity) : Json()},
                  {"reels", OrNull(request.given.reels)},
                  {"job_error_percent", rules.job_error_percent()},
                  {"reserve", rules.reserve()}};
  if (request.total_reels) setting["total_reels"] = *request.total_reels;
  const Json keys = stored::ProblemJson(groups.usable[0].rules);
  for (const auto& [key, set] : request.given.rules) {
    if (key != "repeat" && key != "window" && key != "passes")
      setting.emplace(key, keys.value(key, Json(0)));
  }
  if (keys.contains("window"))
    setting.update(Json{{"window", keys["window"]}, {"passes", keys["passes"]}});
  return setting;
}

Json GroupJson(const AdviceRequest& request, const Group& group, const Share& share,
               const Forecast& forecast) {
  // In the order of `Verdict`.
  constexpr std::array kReasons = {"too-few-jobs", "nothing-to-gain", "no-clear-gain",
                                   "clear-gain"};
  const auto in_days = [&](const std::optional<double>& jobs) {
    return jobs && group.jobs_per_year ? Json(*jobs / *group.jobs_per_year * 365.25) : Json();
  };
  Json line = {{"name", group.name},
               {"jobs", group.draws.size()},
               {"recommend", forecast.policy.has_name() ? forecast.policy.name() : "trained"},
               {"reason", kReasons[static_cast<int>(forecast.verdict)]},
               {"policy", "policies/" + group.stem + ".pb"},
               {"waste", forecast.waste},
               {"best_fit_waste", forecast.best_fit_waste},
               {"saving", forecast.saving},
               {"saving_range", {forecast.saving_low, forecast.saving_high}},
               {"extra_reel_saving", OrNull(forecast.extra_reel_saving)},
               {"jobs_per_year", OrNull(group.jobs_per_year)},
               {"repeat", group.rules.repeat()},
               {"reels", share.reels},
               {"capacity", group.rules.capacity()},
               {"new_reels", stored::ProblemJson(group.rules).value("new_reels", Json())},
               {"busy", group.rules.busy()},
               {"busy_source", request.given.rules.contains("busy") ? "given"
                               : group.is_timed                     ? "history"
                                                                    : "none"},
               {"waited", forecast.waited},
               {"is_dated", group.is_by_time},
               {"half_life_days", in_days(forecast.half_life)},
               {"good_for_jobs", OrNull(forecast.good_for)},
               {"good_for_days", in_days(forecast.good_for)}};
  if (forecast.window_best_fit_waste)
    line["window_best_fit_waste"] = *forecast.window_best_fit_waste;
  for (int reels = 0; const auto [waste, waited] : share.curve)
    line["curve"].push_back({{"reels", ++reels}, {"waste", waste}, {"waited", waited}});
  return line;
}

Json NextPlaceJson(const Json& groups) {
  const auto saved = [](const Json& group, const char* jobs) {
    const Json& grams = group.at("extra_reel_saving");
    return grams.is_number() ? grams.get<double>() * group.at(jobs).get<double>() / 1000 : 0;
  };
  const Json& best = *std::max_element(groups.begin(), groups.end(), [&](auto& a, auto& b) {
    return saved(a, "jobs") < saved(b, "jobs");
  });
  return {{"group", best.at("name")},
          {"saving", best.at("extra_reel_saving")},
          {"kg_a_year",
           best.at("jobs_per_year").is_null() ? Json() : Json(saved(best, "jobs_per_year"))}};
}

}  // namespace reelgym::shop
