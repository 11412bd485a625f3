#include <algorithm>
#include <cmath>
#include <numeric>

#include "client/cli/assign/decision.h"
#include "client/cli/assign/spoolman.h"
#include "client/cli/assign/weights.h"
#include "client/cli/commands.h"
#include "client/cli/progress.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

// Where nothing says how many reels are open, the policy sees at most this many spools.
constexpr int kMostSpoolsSeen = 8;
// Spools of one size differ by a few percent. Beyond this share it is another size, or a slip.
constexpr double kOtherSizeShare = 0.2;
// A slicer's estimate is often off by this much.
constexpr int kUsualErrorPercent = 2;

absl::StatusOr<std::vector<OpenReel>> ReelsOf(const std::vector<double>& remaining,
                                              const Shelf& shelf) {
  std::vector<OpenReel> reels;
  for (double grams : remaining) {
    const std::string what = absl::StrCat("--remaining: reel ", reels.size());
    ASSIGN_OR_RETURN(reels.emplace_back().grams, WholeGramsOfReel(what, grams));
  }
  for (const Spool& spool : shelf.spools) {
    ASSIGN_OR_RETURN(const int32_t grams,
                     WholeGramsOfReel(absl::StrCat("spool ", spool.id), spool.grams));
    reels.push_back({grams, spool.id});
  }
  return reels;
}

absl::Status MarkInUse(const std::vector<int64_t>& names, bool are_spools,
                       std::vector<OpenReel>& reels) {
  for (const int64_t name : names) {
    const int64_t place =
        are_spools ? std::ranges::find(reels, name, &OpenReel::spool) - reels.begin() : name;
    if (place < std::ssize(reels)) {
      reels[place].is_in_use = true;
    } else if (are_spools) {
      return BadInput("--in-use: there is no spool ", name, " among those of this filament");
    } else {
      return BadInput("--in-use: there is no reel ", name, ". They count from 0 to ",
                      reels.size() - 1);
    }
  }
  return absl::OkStatus();
}

// Makes the spools as many as the problem has reels. Missing ones are free places, which act as
// empty reels. Of too many, it keeps the lightest that the job fits, since those are the ones to
// use up, and then the lightest of the rest, which are the cheapest to throw away. Those in use
// come last.
absl::Status FitSpoolsToPlaces(const Workbench& bench, int32_t job, std::vector<OpenReel>& spools) {
  const size_t places = bench.problem().reels();
  if (spools.size() > places) {
    ASSIGN_OR_RETURN(const std::vector<bool> fits, AskWhichFit(bench, spools, job));
    std::vector<size_t> order(spools.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](size_t i) {
      return std::tuple(spools[i].is_in_use, !fits[i], spools[i].grams);
    });
    std::vector<OpenReel> kept;
    for (size_t i = 0; i < places; ++i) kept.push_back(spools[order[i]]);
    Note(absl::StrCat("The policy chooses among ", places, " of the ", spools.size(),
                      " open spools: the lightest, and first those that the job fits."));
    spools = std::move(kept);
  }
  std::ranges::sort(spools, {}, [](const OpenReel& reel) { return *reel.spool; });
  spools.resize(places);
  return absl::OkStatus();
}

void NoteOtherSizes(const std::vector<OpenReel>& reels, const Shelf& shelf,
                    const v1::Problem& problem) {
  const int capacity = problem.capacity();
  for (size_t n = 0; n < reels.size(); ++n) {
    if (reels[n].grams <= (1 + kOtherSizeShare) * capacity) continue;
    Note(absl::StrCat(reels[n].spool ? "Spool " : "Reel ", reels[n].spool.value_or(n), " holds ",
                      reels[n].grams, " g, far more than a new one's ", capacity,
                      " g. The policy values it as a new one."));
  }
  if (problem.has_new_reels()) {
    Note(absl::StrCat("Scores allow for every size of new reel. Grams left take it to hold ",
                      capacity, " g."));
  } else if (std::abs(shelf.new_spool_grams.value_or(capacity) - capacity) >
             kOtherSizeShare * capacity) {
    Note(absl::StrCat("A new spool of this filament holds ", *shelf.new_spool_grams,
                      " g, but the policy expects ", capacity, " g."));
  }
}

void WarnOfCloseFit(const v1::Problem& problem, const Decision& decision) {
  const bool has_margin = problem.job_error_percent() > 0 || problem.reserve() > 0;
  if (has_margin || 100 * decision.spare >= kUsualErrorPercent * decision.plan[0].job) return;
  Note(absl::StrCat("Warning: only ", decision.spare,
                    " g are to spare, and the reel runs out if the job uses more than that beyond "
                    "its estimate. Pass --job-error ",
                    kUsualErrorPercent, " to allow for the slicer's error."));
}

std::string DefaultPolicy(const Workbench& bench) {
  return std::ranges::count(bench.description.policy_names(), "auto") > 0 ? "auto" : "index";
}

}  // namespace

absl::Status RunAssign(const CommonFlags& common, const AssignFlags& flags) {
  const bool has_spools = !flags.spools.empty();
  if (!has_spools && flags.remaining.empty())
    return BadInput("say what the reels hold with --remaining or --spools");
  ASSIGN_OR_RETURN(const std::vector<double> remaining, ParseRemaining(flags.remaining));
  if (!has_spools && common.reels && *common.reels != std::ssize(remaining))
    return BadInput("--remaining has ", remaining.size(), " weights, but --reels is ",
                    *common.reels);
  Shelf shelf;
  if (has_spools) {
    ASSIGN_OR_RETURN(shelf, ReadShelf(flags.spools, flags.filament));
  }
  ASSIGN_OR_RETURN(std::vector<OpenReel> reels, ReelsOf(remaining, shelf));
  RETURN_IF_ERROR(MarkInUse(flags.in_use, has_spools, reels));

  ASSIGN_OR_RETURN(v1::Problem problem, ReadProblemFor(common, flags.policy));
  const int count = static_cast<int>(reels.size());
  if (!has_spools) problem.set_reels(count);
  if (problem.reels() == 0) problem.set_reels(std::min(count, kMostSpoolsSeen));
  ASSIGN_OR_RETURN(const Workbench bench, Workbench::Open(common, problem));
  const int capacity = bench.problem().capacity();
  if (!has_spools) NoteIfKilograms("--remaining", std::ranges::max(remaining), capacity / 1000.0);

  SlicedJobOptions slicing = {.slot = flags.slot, .plate = flags.plate, .fallback = shelf.filament};
  slicing.given.Learn(common.orders.density, common.orders.diameter);
  ASSIGN_OR_RETURN(const std::vector<int32_t> jobs, ReadJobs(flags.job, flags.queue, slicing));
  if (has_spools) RETURN_IF_ERROR(FitSpoolsToPlaces(bench, jobs[0], reels));
  NoteOtherSizes(reels, shelf, bench.problem());

  const std::string name = flags.policy.empty() ? DefaultPolicy(bench) : flags.policy;
  ASSIGN_OR_RETURN(const v1::Policy policy, bench.FindPolicy(name));
  ASSIGN_OR_RETURN(const Decision decision, Decide(bench, policy, common.seed, reels, jobs));
  if (common.json) {
    PrintJson(DecisionJson(decision, name));
  } else {
    PrintDecision(decision, name);
  }
  WarnOfCloseFit(bench.problem(), decision);
  return absl::OkStatus();
}

}  // namespace reelgym::cli
