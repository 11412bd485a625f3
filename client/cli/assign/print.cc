#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/assign/assign.h"
#include "client/cli/common/terminal.h"
#include "client/cpp/text/names.h"

namespace reelgym::cli {
namespace {

using shop::Decision;
using shop::OpenReel;

// As in: spool 3 ("Amber PETG", in "Drybox")
std::string SpoolText(const OpenReel& spool) {
  std::string about = spool.name.empty() ? "" : client::Quoted(spool.name);
  if (!spool.location.empty())
    about += (about.empty() ? "in " : ", in ") + client::Quoted(spool.location);
  return absl::StrCat("spool ", *spool.spool, about.empty() ? "" : " (" + about + ")");
}

// A reel's number, a spool's id, or "new" for a free place.
std::string LabelOf(const Decision& decision, int reel) {
  if (!IsOfSpools(decision)) return absl::StrCat(reel);
  return decision.reels[reel].spool ? absl::StrCat(*decision.reels[reel].spool) : "new";
}

Json SpoolJson(const OpenReel& reel) { return reel.spool ? Json(*reel.spool) : Json(); }

void PrintPlan(const Decision& decision, const char* noun) {
  Print(absl::StrFormat("The plan, if each job uses its estimate:\n grams %6s\n", noun));
  std::vector<bool> is_replaced(decision.reels.size());
  for (const Decision::Step& step : decision.plan) {
    std::string remark;
    if (step.replaces) {
      remark = absl::StrFormat("  discard %d g and load a new %s", step.discarded, noun);
    } else if (is_replaced[step.reel]) {
      remark = "  the new one";
    }
    if (step.replaces) is_replaced[step.reel] = true;
    Print(absl::StrFormat("%6d %6s%s\n", step.job, LabelOf(decision, step.reel), remark));
  }
}

void PrintWaiting(const Decision& decision, const char* noun) {
  Print(absl::StrFormat("job  grams  passed over  best %-5s      score\n", noun));
  for (int position = 0; const Decision::Option& job : decision.waiting) {
    Print(absl::StrFormat("%3d %6d %12d ", position++, job.grams, job.passed));
    const auto best = static_cast<int>(std::ranges::min_element(job.scores) - job.scores.begin());
    if (std::isinf(job.scores[best])) {
      Print(job.is_held_back ? " behind a job that is due\n" : " beyond the policy's own window\n");
      continue;
    }
    Print(absl::StrFormat("%11s %10.2f%s%s\n", LabelOf(decision, best), job.scores[best],
                          job.fits[best] ? "" : absl::StrCat("  needs a new ", noun),
                          job.is_due ? "  due" : ""));
  }
}

}  // namespace

Json DecisionJson(const Decision& decision, const std::string& policy) {
  const Decision::Step& first = decision.plan[0];
  Json json = {{"reel", first.reel},
               {"discarded", first.discarded},
               {"replace", first.replaces},
               {"scores", decision.waiting[decision.position].scores},
               {"fallback", decision.is_approximate},
               {"job", first.job},
               {"position", decision.position},
               {"spare", decision.spare},
               {"policy", decision.policy_name.empty() ? policy : decision.policy_name},
               {"why", Why(decision)}};
  if (IsOfSpools(decision)) {
    const OpenReel& place = decision.reels[first.reel];
    json["spool"] = SpoolJson(place.spool ? place : decision.opens.value_or(place));
    json["opens"] = SpoolJson(decision.opens.value_or(OpenReel()));
    const OpenReel used = first.replaces ? decision.opens.value_or(OpenReel()) : place;
    json["name"] = used.name.empty() ? Json() : Json(used.name);
    json["location"] = used.location.empty() ? Json() : Json(used.location);
    for (const OpenReel& reel : decision.reels) json["spools"].push_back(SpoolJson(reel));
  }
  for (const Decision::Option& job : decision.waiting) {
    if (decision.waiting.size() == 1) break;
    json["waiting"].push_back(
        {{"job", job.grams}, {"passed", job.passed}, {"due", job.is_due}, {"scores", job.scores}});
  }
  if (decision.plan.size() == 1) return json;
  for (const Decision::Step& step : decision.plan) {
    json["plan"].push_back({{"job", step.job},
                            {"reel", step.reel},
                            {"replace", step.replaces},
                            {"discarded", step.discarded}});
    if (IsOfSpools(decision)) json["plan"].back()["spool"] = SpoolJson(decision.reels[step.reel]);
  }
  return json;
}

void PrintDecision(const Decision& decision, const std::string& policy) {
  const char* noun = IsOfSpools(decision) ? "spool" : "reel";
  const Decision::Step& first = decision.plan[0];
  const OpenReel& chosen = decision.reels[first.reel];
  const std::string fresh =
      decision.opens ? SpoolText(*decision.opens) : absl::StrCat("a new ", noun);
  const Decision::Option& taken = decision.waiting[decision.position];
  if (decision.waiting.size() > 1)
    Print(absl::StrCat("Take job ", decision.position, " (counting from 0), of ", first.job,
                       " g.\n"));
  if (IsOfSpools(decision) && !chosen.spool) {
    Print(absl::StrCat("Open ", fresh, ", and keep the others.\n"));
  } else if (chosen.spool && first.replaces) {
    Print(absl::StrCat("Discard the ", first.discarded, " g on ", SpoolText(chosen), ", and open ",
                       fresh, ".\n"));
  } else {
    Print(absl::StrFormat(
        "Use %s, which holds %d g: %s.\n",
        chosen.spool ? SpoolText(chosen) : absl::StrCat("reel ", first.reel, " (counting from 0)"),
        chosen.grams,
        first.replaces ? absl::StrCat("discard ", first.discarded, " g and load ", fresh)
                       : "the job fits"));
  }
  Print(absl::StrFormat(
      "After this job of %d g, %d g will be left%s.\n", first.job, decision.spare,
      decision.spread > 0 ? absl::StrCat(", give or take ", decision.spread, " g") : ""));
  Print(absl::StrCat(Why(decision), "\n"));
  Print(absl::StrFormat("%-5s  grams  score (least is best)\n", noun));
  for (int reel = 0; reel < std::ssize(decision.reels); ++reel) {
    Print(absl::StrFormat("%4s %7d ", LabelOf(decision, reel), decision.reels[reel].grams));
    if (decision.reels[reel].is_in_use) {
      Print("    in use\n");
      continue;
    }
    Print(absl::StrFormat("%10.2f%s\n", taken.scores[reel],
                          taken.fits[reel] ? "" : absl::StrCat("  needs a new ", noun)));
  }
  if (decision.waiting.size() > 1) PrintWaiting(decision, noun);
  if (decision.plan.size() > 1) PrintPlan(decision, noun);
  if (!decision.policy_name.empty() && policy == "auto")
    Print(absl::StrCat("The policy auto picked ", decision.policy_name, " for this problem.\n"));
  if (decision.is_approximate) {
    Print(
        "The problem cannot produce some of these weights, so the policy may have "
        "estimated their values.\n");
  }
}

}  // namespace reelgym::cli
