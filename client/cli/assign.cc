#include <cmath>
#include <iostream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "client/cli/commands.h"
#include "client/cli/progress.h"
#include "support/packed.h"

namespace reelgym::cli {
namespace {

absl::StatusOr<std::vector<double>> ParseRemaining(const CommonFlags& common,
                                                   const std::string& text) {
  std::vector<double> reels;
  for (absl::string_view item : absl::StrSplit(text, ',')) {
    // A blank must not be passed over, since that would renumber the reels after it.
    if (!absl::SimpleAtod(item, &reels.emplace_back())) {
      return BadInput("--remaining: reel ", reels.size() - 1, " needs a number of grams, not '",
                      item, "'");
    }
  }
  if (common.reels && *common.reels != std::ssize(reels)) {
    return BadInput("--remaining has ", reels.size(), " weights, but --reels is ", *common.reels);
  }
  return reels;
}

absl::StatusOr<int32_t> Grams(const char* flag, double given, double rounded, int least,
                              int capacity) {
  if (rounded >= least && rounded <= capacity) return static_cast<int32_t>(rounded);
  return BadInput(flag, " must be from ", least, " g to the capacity of ", capacity, " g, not ",
                  given);
}

}  // namespace

absl::Status RunAssign(const CommonFlags& common, const AssignFlags& flags) {
  ASSIGN_OR_RETURN(const std::vector<double> remaining, ParseRemaining(common, flags.remaining));
  ASSIGN_OR_RETURN(v1::Problem problem, ReadProblemFor(common, flags.policy));
  problem.set_reels(static_cast<int32_t>(remaining.size()));
  ASSIGN_OR_RETURN(const Workbench bench, Workbench::Open(common, problem));
  const int capacity = bench.problem().capacity();
  if (flags.job > 0 && flags.job < 1 && 1000 * std::ranges::max(remaining) <= capacity) {
    Note("These weights are read as grams. If they are kilograms, multiply them by 1000.");
  }
  // Reels round down and the job rounds up, so a job that is said to fit does.
  std::vector<int32_t> grams;
  for (double reel : remaining) {
    ASSIGN_OR_RETURN(grams.emplace_back(),
                     Grams("--remaining", reel, std::floor(reel), 0, capacity));
  }
  ASSIGN_OR_RETURN(const int32_t job, Grams("--job", flags.job, std::ceil(flags.job), 1, capacity));
  grams.push_back(job);

  v1::ActRequest request;
  *request.mutable_problem() = bench.problem();
  ASSIGN_OR_RETURN(*request.mutable_policy(), bench.FindPolicy(flags.policy));
  Pack(grams, request.mutable_observations());
  request.set_seed(common.seed);
  request.set_explain(true);
  ASSIGN_OR_RETURN(const v1::ActResponse response, bench.client->Act(request));
  const int reel = Unpack<uint8_t>(response.actions())[0];
  const int discarded = Unpack<int32_t>(response.discarded())[0];
  const bool fallback = Unpack<uint8_t>(response.approximate())[0] != 0;
  const std::span<const double> scores = Unpack<double>(response.scores());
  const bool replaces = grams[reel] < job;

  if (common.json) {
    PrintJson({{"reel", reel},
               {"discarded", discarded},
               {"replace", replaces},
               {"scores", std::vector(scores.begin(), scores.end())},
               {"fallback", fallback}});
    return absl::OkStatus();
  }
  std::cout << "Use reel " << reel << " (counting from 0), which holds " << grams[reel] << " g: "
            << (replaces ? absl::StrCat("discard ", discarded, " g and load a new reel.\n")
                         : "the job fits.\n")
            << "reel   grams  score (least is best)\n";
  for (size_t n = 0; n < scores.size(); ++n) {
    std::cout << absl::StrFormat("%4d %7d %10.2f%s\n", n, grams[n], scores[n],
                                 grams[n] < job ? "  needs a new reel" : "");
  }
  if (fallback) {
    std::cout
        << "The policy never saw some of these weights. It fell back on the next lower weight "
           "that it knows, and on the index rule for the difference.\n";
  }
  return absl::OkStatus();
}

}  // namespace reelgym::cli
