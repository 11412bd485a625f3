#include <cmath>
#include <iostream>

#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "reelgym/policy_file.h"
#include "support/packed.h"

namespace reelgym::cli {
namespace {

// The problem that the flags name, or else the policy file's own.
absl::StatusOr<v1::Problem> ProblemFor(const CommonFlags& common, const AssignFlags& flags) {
  const auto weighed = static_cast<int>(flags.remaining.size());
  if (common.reels.value_or(weighed) != weighed) {
    return BadInput("--remaining has ", weighed, " weights, but --reels is ", *common.reels);
  }
  v1::Problem problem;
  if (std::error_code ignored;
      !common.NamesProblem() && std::filesystem::exists(flags.policy, ignored)) {
    ASSIGN_OR_RETURN(const v1::Policy policy, client::LoadPolicy(flags.policy));
    problem = policy.problem();
  } else {
    ASSIGN_OR_RETURN(problem, ReadProblem(common));
  }
  problem.set_reels(weighed);
  return problem;
}

absl::StatusOr<int32_t> Grams(const char* flag, double grams, int least, int capacity) {
  if (grams >= least && grams <= capacity) return static_cast<int32_t>(grams);
  return BadInput(flag, " must be from ", least, " g to the capacity of ", capacity, " g, not ",
                  grams);
}

}  // namespace

absl::Status RunAssign(const CommonFlags& common, const AssignFlags& flags) {
  ASSIGN_OR_RETURN(const v1::Problem problem, ProblemFor(common, flags));
  ASSIGN_OR_RETURN(const Workbench bench, Workbench::Open(common, problem));
  const int capacity = bench.problem().capacity();
  // Reels round down and the job rounds up, so a job that is said to fit does.
  std::vector<int32_t> grams;
  for (double reel : flags.remaining) {
    ASSIGN_OR_RETURN(grams.emplace_back(), Grams("--remaining", std::floor(reel), 0, capacity));
  }
  ASSIGN_OR_RETURN(const int32_t job, Grams("--job", std::ceil(flags.job), 1, capacity));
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
