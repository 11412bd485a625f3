#include "client/cli/assign/assign.h"

#include <algorithm>
#include <cmath>

#include "client/cli/common/terminal.h"
#include "client/shop/spools/spoolman.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

// Where nothing says how many reels are open, the policy sees at most this many spools.
constexpr int kMostSpoolsSeen = 8;
// Spools of one size differ by a few percent. Beyond this share it is another size, or a slip.
constexpr double kOtherSizeShare = 0.2;
// A slicer's estimate is often off by this much.
constexpr int kUsualErrorPercent = 2;

using shop::OpenReel;

// A sealed spool that is printing has just been opened.
absl::Status SortSpools(const std::vector<shop::Spool>& spools, const std::vector<int64_t>& in_use,
                        std::vector<OpenReel>& open, std::vector<OpenReel>& sealed) {
  for (const shop::Spool& spool : spools) {
    ASSIGN_OR_RETURN(const int32_t grams,
                     WholeGramsOfReel(absl::StrCat("spool ", spool.id), *spool.grams));
    (spool.is_sealed && std::ranges::count(in_use, spool.id) == 0 ? sealed : open)
        .push_back(
            {.grams = grams, .spool = spool.id, .name = spool.name, .location = spool.location});
  }
  return absl::OkStatus();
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

void NoteOtherSizes(const std::vector<OpenReel>& reels, std::optional<double> size,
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
  } else if (std::abs(size.value_or(capacity) - capacity) > kOtherSizeShare * capacity) {
    Note(absl::StrCat("A new spool of this filament holds ", *size, " g, but the policy expects ",
                      capacity, " g."));
  }
}

void WarnOfCloseFit(const v1::Problem& problem, const shop::Decision& decision) {
  const bool has_margin = problem.job_error_percent() > 0 || problem.reserve() > 0;
  if (has_margin || 100 * decision.spare >= kUsualErrorPercent * decision.plan[0].job) return;
  Note(absl::StrCat("Warning: only ", decision.spare,
                    " g are to spare, and the reel runs out if the job uses more than that beyond "
                    "its estimate. Pass --job-error ",
                    kUsualErrorPercent, " to allow for the slicer's error."));
}

}  // namespace

absl::Status RunAssign(const CommonFlags& common, const AssignFlags& flags) {
  const bool has_spools = !flags.spools.empty();
  if (!has_spools && flags.remaining.empty())
    return BadInput("say what the reels hold with --remaining or --spools");
  if (flags.job.empty() && flags.waiting.empty())
    return BadInput("say what is to be printed with --job or --waiting");
  ASSIGN_OR_RETURN(v1::Problem problem, ReadProblemFor(common, flags.policy));
  ASSIGN_OR_RETURN(const std::vector<double> remaining,
                   ParseRemaining(flags.remaining, problem.reels()));
  if (!has_spools && common.reels && *common.reels != std::ssize(remaining))
    return BadInput("--remaining has ", remaining.size(), " weights, but --reels is ",
                    *common.reels);
  std::vector<OpenReel> reels;
  for (double grams : remaining) {
    const std::string what = absl::StrCat("--remaining: reel ", reels.size());
    ASSIGN_OR_RETURN(reels.emplace_back().grams, WholeGramsOfReel(what, grams));
  }
  JobOptions options = {.slicing = {.plate = flags.plate}, .slot = flags.slot};
  options.slicing.given.Learn(common.orders.density, common.orders.diameter);
  std::vector<OpenReel> sealed;
  std::optional<double> size;
  if (has_spools) {
    std::vector<std::string> notes;
    ASSIGN_OR_RETURN(std::vector<shop::Spool> spools, shop::ReadSpools(flags.spools));
    ASSIGN_OR_RETURN(spools, shop::SpoolsOf(std::move(spools), flags.filaments, notes));
    std::ranges::for_each(notes, Note);
    RETURN_IF_ERROR(SortSpools(spools, flags.in_use, reels, sealed));
    options.slicing.fallback = spools[0].filament;
    size = spools[0].size;
    for (const shop::Spool& spool : spools) {
      if (std::ranges::count(options.materials, spool.material) == 0)
        options.materials.push_back(spool.material);
    }
  }
  RETURN_IF_ERROR(MarkInUse(flags.in_use, has_spools, reels));

  const int count = static_cast<int>(reels.size());
  if (!has_spools) problem.set_reels(count);
  if (problem.reels() == 0 && !sealed.empty())
    Note(
        "Sealed spools are opened only in place of others. Pass --reels if there is room for "
        "more.");
  if (problem.reels() == 0) problem.set_reels(std::clamp(count, 1, kMostSpoolsSeen));
  ASSIGN_OR_RETURN(const client::Workbench bench, OpenWorkbench(common, problem));
  const int capacity = bench.problem().capacity();
  if (!has_spools) NoteIfKilograms("--remaining", std::ranges::max(remaining), capacity / 1000.0);
  if (!flags.queue.empty()) RETURN_IF_ERROR(CheckTakesQueue(bench.problem()));
  ASSIGN_OR_RETURN(const shop::Backlog jobs, ReadJobs(flags, options));

  const std::string name = flags.policy.empty() ? "auto" : flags.policy;
  ASSIGN_OR_RETURN(v1::Policy found, FindPolicy(bench, name));
  const client::SharedPolicy policy(bench.problem(), std::move(found));
  const shop::Decider decider = {*bench.client, bench.description, policy, common.seed};
  ASSIGN_OR_RETURN(const shop::Decision decision, shop::Decide(decider, reels, sealed, jobs));
  std::ranges::for_each(decision.notes, Note);
  NoteOtherSizes(decision.reels, size, bench.problem());
  if (common.json) {
    PrintJson(DecisionJson(decision, name));
  } else {
    PrintDecision(decision, name);
  }
  WarnOfCloseFit(bench.problem(), decision);
  return absl::OkStatus();
}

}  // namespace reelgym::cli
