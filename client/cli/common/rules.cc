// The rules beyond the paper's model, as flags and in words.
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/cli/common/inputs.h"
#include "reelgym/window.h"

namespace reelgym::cli {
namespace {

// As in "5000:0.5,2300:0.5".
absl::StatusOr<v1::NewReels> ParseNewReels(const std::string& text) {
  v1::NewReels sizes;
  for (const absl::string_view size : absl::StrSplit(text, ',')) {
    const std::vector<std::string> parts = absl::StrSplit(size, ':');
    if (parts.size() != 2)
      return BadInput("'", size, "' is not GRAMS:PROBABILITY, as in 5000:0.5,2300:0.5");
    ASSIGN_OR_RETURN(const auto grams, ParseWhole(parts[0], 1, 1 << 30));
    ASSIGN_OR_RETURN(const double probability, ParseReal(parts[1], 0, 1));
    sizes.add_weights(static_cast<int32_t>(grams));
    sizes.add_probabilities(probability);
  }
  return sizes;
}

absl::StatusOr<int> ParsePasses(const std::string& text) {
  constexpr int kMostPasses = 32;
  if (text == absl::StrCat(client::kAnyPasses)) return client::kAnyPasses;
  if (const auto passes = ParseWhole(text, 0, kMostPasses); passes.ok())
    return static_cast<int>(*passes);
  return BadInput("must be a whole number from 0 to ", kMostPasses, ", or -1 for no limit, not ",
                  text);
}

void SetNewReels(v1::Problem& problem, const v1::NewReels& sizes) {
  *problem.mutable_new_reels() = sizes;
  problem.clear_capacity();
}

}  // namespace

void AddRuleFlags(const Command& command, CommonFlags& flags, bool is_sweep) {
  // Keeps what the flag says, to be set in a problem later.
  const auto add = [&](const char* flag, const char* kind, const char* key, auto set, auto parse,
                       const char* help) {
    const auto keep = [&flags, key, set, parse](const std::string& text) {
      ASSIGN_OR_RETURN(const auto value, parse(text));
      flags.rules[key] = [set, value](v1::Problem& problem) { std::invoke(set, problem, value); };
      return absl::OkStatus();
    };
    command.Add(flag, kind, keep, help);
  };
  using Text = const std::string&;
  add(
      "--job-error", "FLOAT", "job_error_percent", &v1::Problem::set_job_error_percent,
      [](Text text) { return ParseReal(text.substr(0, text.find_last_not_of('%') + 1), 0, 50); },
      "Percent by which a job's real use may differ from its estimate (default: 0)");
  add(
      "--reserve", "INT", "reserve", &v1::Problem::set_reserve,
      [](Text text) { return ParseWhole(text, 0, 1 << 30); },
      "Grams that must stay on a reel (default: 0)");
  add(
      "--repeat", "FLOAT", "repeat", &v1::Problem::set_repeat,
      [](Text text) { return ParseReal(text, 0, 0.999); },
      "The chance that a job is the same as the one before it (default: 0)");
  add(
      "--busy", "FLOAT", "busy", &v1::Problem::set_busy,
      [](Text text) { return ParseReal(text, 0, 0.95); },
      "The chance that a reel which is printing still is when the next job comes (default: 0)");
  const auto parse_sizes = [&flags](Text text) {
    absl::StatusOr<v1::NewReels> sizes = ParseNewReels(text);
    if (sizes.ok()) flags.orders.capacity = std::ranges::max(sizes->weights());
    return sizes;
  };
  add("--new-reels", "G:P,...", "new_reels", SetNewReels, parse_sizes,
      "The grams that a new reel can hold, each with its probability: 5000:0.5,2300:0.5");
  if (!is_sweep) {
    add(
        "--window", "INT", "window", &v1::Problem::set_window,
        [](Text text) { return ParseWhole(text, 1, client::kWidestWindow); },
        "How many jobs wait, of which any may go next: 1 to 8 (default: 1)");
  }
  add("--passes", "INT", "passes", &v1::Problem::set_passes, ParsePasses,
      "How often a waiting job may be passed over, or -1 for no limit (default: the window)");
}

absl::Status CheckTakesQueue(const v1::Problem& problem) {
  if (client::WindowOf(problem) == 1) return absl::OkStatus();
  return BadInput("--queue takes jobs in their order, so it cannot go with a window of ",
                  problem.window(), ": leave it out, or pass --window 1");
}

std::string WindowText(int window, int passes) {
  return absl::StrCat("a window of ", window, " jobs, each passed over ",
                      passes == client::kAnyPasses ? "any number of times"
                      : passes == 1                ? "at most once"
                                                   : absl::StrCat("at most ", passes, " times"));
}

std::string RulesText(const v1::Problem& problem) {
  std::vector<std::string> parts = {
      absl::StrCat("a job error of ", problem.job_error_percent(), "%"),
      absl::StrCat("a reserve of ", problem.reserve(), " g"),
      absl::StrCat("a repeat of ", problem.repeat())};
  if (problem.busy() != 0)
    parts.push_back(absl::StrCat("reels that stay busy with chance ", problem.busy()));
  std::vector<std::string> sizes;
  for (const v1::NewReels& all = problem.new_reels(); int grams : all.weights()) {
    const auto size = static_cast<int>(sizes.size());
    if (size == all.probabilities_size()) break;
    sizes.push_back(absl::StrCat(grams, " g (", 100 * all.probabilities(size), "%)"));
  }
  if (!sizes.empty()) parts.push_back("new reels of " + absl::StrJoin(sizes, " or "));
  if (problem.window() > 1) parts.push_back(WindowText(problem.window(), problem.passes()));
  return absl::StrCat(absl::StrJoin(parts.begin(), parts.end() - 1, ", "), " and ", parts.back());
}

}  // namespace reelgym::cli
