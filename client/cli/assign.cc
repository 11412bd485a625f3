#include <cmath>
#include <iostream>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
#include "client/cli/progress.h"
#include "orders/quantity.h"
#include "orders/table.h"
#include "support/packed.h"

namespace reelgym::cli {
namespace {

// Takes the forms that a print history does, such as "171,2" and "0.4kg".
absl::StatusOr<double> ParseGrams(const std::string& what, absl::string_view text) {
  const std::optional<client::Quantity> q = client::ParseQuantity(client::Trimmed(text));
  if (!q || q->is_percentage) return BadInput(what, " needs a number of grams, not '", text, "'");
  // A point is a decimal point, as in every other flag.
  if (q->IsAmbiguous() && absl::StrContains(text, ','))
    return BadInput(what, ": is '", text, "' ", *q->with_point, " or ", *q->with_comma,
                    "? Write it that way");
  const double grams = (q->with_point ? *q->with_point : *q->with_comma) * q->unit.value_or(client::kGram).value;
  // 0.143 kg is 143.00000000000003 g, which must not round to 144.
  return std::round(grams * 1e6) / 1e6;
}

absl::StatusOr<std::vector<double>> ParseRemaining(const CommonFlags& common,
                                                   std::vector<std::string> words) {
  // A blank must not be passed over, since that would renumber the reels after it.
  if (words.size() == 1) words = absl::StrSplit(std::string(words[0]), ',');
  std::vector<double> reels;
  for (const std::string& word : words) {
    const std::string what = absl::StrCat("--remaining: reel ", reels.size());
    const absl::string_view text = absl::StripSuffix(word, ",");
    if (absl::StrContains(text, ','))
      return BadInput(what, ": '", text,
                      "' could be one reel or two: use decimal points, and either commas or spaces "
                      "between the reels");
    ASSIGN_OR_RETURN(reels.emplace_back(), ParseGrams(what, text));
  }
  if (common.reels && *common.reels != std::ssize(reels)) {
    return BadInput("--remaining has ", reels.size(), " weights, but --reels is ", *common.reels);
  }
  return reels;
}

void NoteIfKilograms(const char* flag, double heaviest, double suspect_up_to) {
  if (heaviest > 0 && heaviest <= suspect_up_to)
    Note(absl::StrCat(flag, " is read as grams. For kilograms, write weights like ", heaviest,
                      "kg."));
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
  ASSIGN_OR_RETURN(const double needed, ParseGrams("--job", flags.job));
  ASSIGN_OR_RETURN(v1::Problem problem, ReadProblemFor(common, flags.policy));
  problem.set_reels(static_cast<int32_t>(remaining.size()));
  ASSIGN_OR_RETURN(const Workbench bench, Workbench::Open(common, problem));
  const int capacity = bench.problem().capacity();
  NoteIfKilograms("--remaining", std::ranges::max(remaining), capacity / 1000.0);
  NoteIfKilograms("--job", needed, 1);
  // Reels round down and the job rounds up, so a job that is said to fit does.
  std::vector<int32_t> grams;
  for (double reel : remaining) {
    ASSIGN_OR_RETURN(grams.emplace_back(),
                     Grams("--remaining", reel, std::floor(reel), 0, capacity));
  }
  ASSIGN_OR_RETURN(const int32_t job, Grams("--job", needed, std::ceil(needed), 1, capacity));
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
