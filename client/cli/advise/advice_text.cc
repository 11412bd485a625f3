#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/advise/advise.h"
#include "client/cli/common/inputs.h"
#include "client/shop/advice/shop_model.h"

namespace reelgym::cli {
namespace {

// Never "-0.0".
std::string WithDecimals(double value, int decimals) {
  const double scale = std::pow(10, decimals);
  return absl::StrFormat("%.*f", decimals, std::round(value * scale) / scale + 0.0);
}

std::string Recommendation(const Json& group) {
  const std::string policy = group.at("recommend");
  if (policy == "trained") return "use the trained policy";
  if (group.at("reason") == "clear-gain") return "use the hosted policy " + policy;
  std::string text = "use best-fit";
  if (group.contains("window_best_fit_waste"))
    text +=
        group.at("waste") < group.at("best_fit_waste") ? " in the window" : " in order of arrival";
  if (group.at("reason") == "no-clear-gain") {
    return text + ", since this history shows no clear gain" +
           (group.contains("window_best_fit_waste") ? " over that" : "");
  }
  if (group.at("reason") == "nothing-to-gain") return text + ", since there is nothing to gain";
  return text + ", since there are too few jobs to tell";
}

std::string ReelsText(const Json& group) {
  const Json sizes = group.at("new_reels").is_null() ? Json{group.at("capacity")}
                                                     : group.at("new_reels")["weights"];
  std::string text = absl::StrCat("  ", group.at("reels").dump(),
                                  group.at("reels") == 1 ? " reel of " : " reels of ",
                                  absl::StrJoin(sizes.get<std::vector<int>>(), " or "), " g");
  const double busy = group.at("busy");
  if (group.at("busy_source") == "none")
    return text + ", taken to be always free: no print times were read, and there is no --busy.\n";
  return absl::StrFormat("%s, with --busy %g. %.1f%% of jobs wait for one.\n", text, busy,
                         100 * group.at("waited").get<double>());
}

std::string FreshnessText(const Json& group) {
  if (group.at("is_dated").is_null()) return "";
  if (group.at("is_dated") != true)
    return "  Without dates, it cannot tell whether the jobs change.\n";
  if (group.at("good_for_jobs").is_null())
    return "  This history shows no drift, so that should hold until the products change.\n";
  const bool in_days = group.at("good_for_days").is_number();
  return absl::StrFormat("  The jobs drift. That saving is for the next %.0f %s: then ask again.\n",
                         group[in_days ? "good_for_days" : "good_for_jobs"].get<double>(),
                         in_days ? "days" : "jobs");
}

std::string GroupText(const Json& group, const char* kind) {
  const auto number = [&group](const char* key) { return group.at(key).get<double>(); };
  const bool has_dates = group.at("jobs_per_year").is_number();
  const double kg_a_year_per_gram = has_dates ? number("jobs_per_year") / 1000 : 0;
  const auto grams = [](double value) { return WithDecimals(value, 2); };
  const auto kg = [&](double value) { return WithDecimals(value * kg_a_year_per_gram, 1); };
  const auto per_job = [&](double value) {
    return grams(value) + " g per job" + (has_dates ? ", or " + kg(value) + " kg a year" : "");
  };

  std::string text =
      absl::StrCat(group.at("name").get<std::string>(), ": ", number("jobs"), " jobs");
  if (has_dates) absl::StrAppendFormat(&text, ", about %.0f a year", number("jobs_per_year"));
  if (number("repeat") > 0)
    absl::StrAppendFormat(&text, ", of which %.0f%% repeat the job before", 100 * number("repeat"));
  const bool has_window = group.contains("window_best_fit_waste");
  absl::StrAppend(&text, ".\n", ReelsText(group), "  Best-fit",
                  has_window ? " in order of arrival" : "", " wastes ",
                  per_job(number("best_fit_waste")), ".\n");
  if (has_window) {
    text += "  Best-fit in the window wastes " + per_job(number("window_best_fit_waste")) + ".\n";
  } else if (shop::MostlyFindOneFree(group.at("reels"), number("busy"))) {
    text +=
        "  Jobs mostly find one free reel, which leaves little choice. If they queue up, "
        "--window 4\n  shows what choosing the next job would save.\n";
  }
  if (group.at("reason") == "clear-gain" || group.at("reason") == "no-clear-gain") {
    const double low = group.at("saving_range").at(0);
    const double high = group.at("saving_range").at(1);
    absl::StrAppend(&text, "  On jobs yet to come, ", kind, " would save ",
                    per_job(number("saving")), ".\n  The 90% range is ", grams(low), " to ",
                    grams(high), " g",
                    has_dates ? absl::StrCat(", or ", kg(low), " to ", kg(high), " kg a year") : "",
                    ".\n", FreshnessText(group));
  }
  if (group.at("extra_reel_saving").is_number()) {
    const double saving = number("extra_reel_saving");
    text += saving < 0.005 ? "  One reel more would save next to nothing.\n"
                           : "  One reel more would save a further " + per_job(saving) + ".\n";
  }
  return absl::StrCat(text, "  Advice: ", Recommendation(group),
                      ".\n  Policy: ", group.at("policy").get<std::string>(), "\n");
}

}  // namespace

std::string AdviceText(const shop::Advice& advice) {
  const Json& result = advice.result;
  std::string text = absl::StrCat("With jobs within ", result["job_error_percent"].get<double>(),
                                  "% of their estimates (", advice.error_source, "):\n");
  if (result.contains("window")) {
    absl::StrAppend(&text, "In ", WindowText(result["window"], result["passes"]),
                    ". This assumes a backlog: with\nfewer jobs waiting, the gain is smaller. "
                    "Savings are against best-fit in order of arrival.\n");
  }
  const bool trains = result["trains"];
  for (const Json& group : result["groups"])
    text += "\n" + GroupText(group, trains ? "a trained policy" : "the best hosted policy");
  for (const Json& group : result["left_out"]) {
    absl::StrAppend(&text, "\n", group.at("name").get<std::string>(), ": no advice.\n  ",
                    group.at("cause").get<std::string>(), "\n");
  }
  if (const Json next = result.value("next_place", Json()); !next.is_null()) {
    absl::StrAppend(
        &text, "\nThose are the ", result["total_reels"].dump(),
        " places. The next would save most on ", next["group"].get<std::string>(),
        next["kg_a_year"].is_null() ? "" : ": " + WithDecimals(next["kg_a_year"], 1) + " kg a year",
        ".\n");
  }
  text += "\nTo put this shop on the floor: reelgym floor " + result.value("shop", "") + "\n";
  if (trains) return text;
  return text +
         "\nNothing was trained, and a trained policy often saves more. That needs LibTorch: "
         "install\n"
         "the package reelgym-train, or the wheel's extra [train].\n";
}

}  // namespace reelgym::cli
