#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/cli/assign/assign.h"
#include "client/cli/common/terminal.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/table.h"
#include "client/shop/spools/material.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

// A tonne. The server has its own limits, which depend on the problem.
constexpr double kMostGrams = 1e6;

// Takes the forms that a print history does, such as "171,2" and "0.4kg".
absl::StatusOr<double> ParseGrams(const std::string& what, absl::string_view text) {
  const std::optional<client::Quantity> q = client::ParseQuantity(client::Trimmed(text));
  if (!q || q->is_percentage) return BadInput(what, " needs a number of grams, not '", text, "'");
  // A point is a decimal point, as in every other flag.
  if (q->IsAmbiguous() && absl::StrContains(text, ','))
    return BadInput(what, ": is '", text, "' ", *q->with_point, " or ", *q->with_comma,
                    "? Write it that way");
  const double grams =
      (q->with_point ? *q->with_point : *q->with_comma) * q->unit.value_or(client::kGram).value;
  // 0.143 kg is 143.00000000000003 g, which must not round to 144.
  return std::round(grams * 1e6) / 1e6;
}

absl::StatusOr<std::vector<std::string>> SplitList(const char* flag, const char* item,
                                                   std::vector<std::string> words) {
  // A blank must not be passed over, since that would renumber the items after it.
  if (words.size() == 1) words = absl::StrSplit(std::string(words[0]), ',');
  for (std::string& word : words) {
    if (word.ends_with(',')) word.pop_back();
    if (absl::StrContains(word, ',')) {
      return BadInput(flag, ": '", word, "' could be one ", item,
                      " or two: use decimal points, and either commas or spaces between the ", item,
                      "s");
    }
  }
  return words;
}

absl::StatusOr<double> GramsOfFile(const std::string& path, bool is_listed,
                                   const JobOptions& options) {
  auto filaments = shop::ReadSlicedJob(path, options.slicing);
  // The slot and the plate were chosen for one job, and a file in a list may have no such choice.
  if (is_listed && !filaments.ok()) {
    shop::SlicedJobOptions plain = options.slicing;
    plain.plate.reset();
    if (auto only = shop::ReadSlicedJob(path, plain); only.ok()) filaments = std::move(only);
  }
  RETURN_IF_ERROR(WithContext(path, filaments.status()));
  const bool is_settled = filaments->size() == 1 && (is_listed || !options.slot);
  std::vector<std::string> listed;
  for (const shop::SlicedFilament& one : *filaments) {
    listed.push_back(absl::StrFormat("%.2f g in slot %d", one.grams, one.slot));
    if (!is_settled && one.slot != options.slot) continue;
    if (!is_settled && !one.is_numbered)
      Note("Warning: " + path +
           " does not say which slots it uses, so --slot counts those in use.");
    if (!one.assumed.empty())
      Note("Assumed " + one.assumed +
           " to work out grams. Pass --diameter or --density for others.");
    for (const std::string& material : options.materials) {
      if (shop::IsSameMaterial(material, one.material)) continue;
      Note(absl::StrCat("Warning: ", path, " was sliced for ", client::Quoted(one.material),
                        ", but the spools are ", client::Quoted(material), "."));
    }
    return one.grams;
  }
  return BadInput(path, ": it uses ", absl::StrJoin(listed, ", "),
                  ": pass --slot with the one to assign");
}

absl::StatusOr<int32_t> ReadJob(const std::string& flag, const std::string& word,
                                const JobOptions& options) {
  double grams = 0;
  if (client::ParseQuantity(client::Trimmed(word))) {
    ASSIGN_OR_RETURN(grams, ParseGrams(flag, word));
    NoteIfKilograms(flag.c_str(), grams, 1);
  } else if (std::error_code ignored; std::filesystem::exists(word, ignored)) {
    ASSIGN_OR_RETURN(grams, GramsOfFile(word, flag != "--job", options));
    Note(absl::StrFormat("%s needs %.2f g.", word, grams));
  } else {
    return BadInput(flag, " needs a number of grams or a sliced file, and there is no file '", word,
                    "'");
  }
  if (grams > 0 && grams <= kMostGrams) return static_cast<int32_t>(std::ceil(grams));
  return BadInput(flag, " must be more than 0 g and fit a new reel, not ", grams, " g");
}

}  // namespace

absl::StatusOr<int32_t> WholeGramsOfReel(const std::string& what, double grams) {
  // Spoolman's subtractions give such weights as 211.99999999999997 g.
  if (grams >= 0 && grams <= kMostGrams) return static_cast<int32_t>(grams + 1e-7);
  return BadInput(what, " cannot hold ", grams, " g");
}

absl::StatusOr<std::vector<double>> ParseRemaining(const std::vector<std::string>& words,
                                                   int expected) {
  ASSIGN_OR_RETURN(const std::vector<std::string> items, SplitList("--remaining", "reel", words));
  std::vector<double> reels;
  for (const std::string& item : items) {
    const std::string what = absl::StrCat("--remaining: reel ", reels.size());
    const bool may_be_thousands = words.size() == 1 && !reels.empty() && reels.back() >= 1 &&
                                  reels.back() < 50 && item.substr(0, item.find('.')).size() == 3;
    if (may_be_thousands && (item[0] == '0' || expected + 1 == std::ssize(items))) {
      return BadInput("--remaining: is '", reels.back(), ",", item,
                      "' one reel or two? Write thousands "
                      "without a comma, or put spaces between the reels");
    }
    ASSIGN_OR_RETURN(reels.emplace_back(), ParseGrams(what, item));
  }
  return reels;
}

absl::StatusOr<shop::Backlog> ReadJobs(const AssignFlags& flags, const JobOptions& options) {
  shop::Backlog jobs;
  ASSIGN_OR_RETURN(const auto waiting, SplitList("--waiting", "job", flags.waiting));
  if (!flags.passed.empty() && flags.passed.size() != waiting.size())
    return BadInput("--passed needs a number for each of the ", waiting.size(),
                    " waiting jobs, not ", flags.passed.size());
  for (size_t i = 0; i < waiting.size(); ++i) {
    ASSIGN_OR_RETURN(const int32_t grams, ReadJob("--waiting", waiting[i], options));
    jobs.waiting.push_back({grams, flags.passed.empty() ? 0 : flags.passed[i]});
  }
  if (!waiting.empty()) return jobs;
  ASSIGN_OR_RETURN(jobs.waiting.emplace_back().grams, ReadJob("--job", flags.job, options));
  ASSIGN_OR_RETURN(const auto queue, SplitList("--queue", "job", flags.queue));
  for (const std::string& item : queue) {
    ASSIGN_OR_RETURN(jobs.queue.emplace_back(), ReadJob("--queue", item, options));
  }
  return jobs;
}

void NoteIfKilograms(const char* flag, double heaviest, double suspect_up_to) {
  if (heaviest > 0 && heaviest <= suspect_up_to)
    Note(absl::StrCat(flag, " is read as grams. For kilograms, write weights like ", heaviest,
                      "kg."));
}

}  // namespace reelgym::cli
