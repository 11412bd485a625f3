#include <cmath>

#include "absl/strings/str_format.h"
#include "training/commands/advise.h"

namespace reelgym::training {
namespace {

// Never "-0.0".
std::string WithDecimals(double value, int decimals) {
  const double scale = std::pow(10, decimals);
  return absl::StrFormat("%.*f", decimals, std::round(value * scale) / scale + 0.0);
}

const char* Recommendation(Verdict verdict) {
  switch (verdict) {
    case Verdict::kTrained:
      return "use the trained policy";
    case Verdict::kNoClearGain:
      return "use best-fit, since this history shows no clear gain";
    case Verdict::kNothingToGain:
      return "use best-fit, since there is nothing to gain";
    case Verdict::kTooFewJobs:
      break;
  }
  return "use best-fit, since there are too few jobs to tell";
}

}  // namespace

std::string AdviceText(const cli::Json& group) {
  const auto number = [&group](const char* key) { return group.at(key).get<double>(); };
  const bool has_dates = group.at("jobs_per_year").is_number();
  const double kg_a_year_per_gram = has_dates ? number("jobs_per_year") / 1000 : 0;
  const auto grams = [](double value) { return WithDecimals(value, 2); };
  const auto kg = [&](double value) { return WithDecimals(value * kg_a_year_per_gram, 1); };
  const auto a_year = [&](double value) {
    return has_dates ? ", or " + kg(value) + " kg a year" : "";
  };

  std::string text =
      absl::StrCat(group.at("name").get<std::string>(), ": ", number("jobs"), " jobs");
  if (has_dates) absl::StrAppendFormat(&text, ", about %.0f a year", number("jobs_per_year"));
  if (number("repeat") > 0)
    absl::StrAppendFormat(&text, ", of which %.0f%% repeat the job before", 100 * number("repeat"));
  absl::StrAppend(&text, ".\n  Best-fit wastes ", grams(number("best_fit_waste")), " g per job",
                  a_year(number("best_fit_waste")), ".\n");

  const auto verdict = group.at("reason").get<Verdict>();
  if (verdict == Verdict::kTrained || verdict == Verdict::kNoClearGain) {
    const double low = group.at("saving_range").at(0);
    const double high = group.at("saving_range").at(1);
    absl::StrAppend(&text, "  On jobs yet to come, a trained policy would save ",
                    grams(number("saving")), " g per job", a_year(number("saving")),
                    ".\n  The 90% range is ", grams(low), " to ", grams(high), " g",
                    has_dates ? absl::StrCat(", or ", kg(low), " to ", kg(high), " kg a year") : "",
                    ".\n");
  }
  if (group.at("extra_reel_saving").is_number()) {
    const double saving = number("extra_reel_saving");
    text += saving < 0.005 ? "  One reel more would save next to nothing.\n"
                           : absl::StrCat("  One reel more would save a further ", grams(saving),
                                          " g per job", a_year(saving), ".\n");
  }
  return absl::StrCat(text, "  Advice: ", Recommendation(verdict),
                      ".\n  Policy: ", group.at("policy").get<std::string>(), "\n");
}

}  // namespace reelgym::training
