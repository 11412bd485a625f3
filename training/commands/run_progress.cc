// A training run's progress, on standard error.
#include <iostream>

#include "absl/strings/str_format.h"
#include "client/cli/common/terminal.h"
#include "training/commands/commands.h"

namespace reelgym::training {
namespace {

std::string TimeLeft(const Json& line) {
  if (line["seconds_left"].is_null() || line["seconds_left"] == 0) return "";
  return ", at most " + cli::FormatTime(absl::Seconds(line["seconds_left"].get<double>())) +
         " left";
}

void ShowStep(const Json& line) {
  const std::string activity = line["activity"];
  if (line["seconds_left"].is_null()) return cli::ShowProgress(activity);
  cli::ShowProgress(absl::StrFormat("generation %d of at most %d: %s, %.0f%%%s",
                                    line["generation"].get<int>(), line["generations"].get<int>(),
                                    activity, 100 * line["share"].get<double>(), TimeLeft(line)));
}

void ShowGeneration(const RunFolder& run, const Json& progress) {
  const int number = run.last();
  const Metrics& m = run.history().back();
  std::string line = absl::StrFormat("generation %2d: waste %8.4f ± %.4f g", number, m.waste.mean,
                                     m.waste.standard_error);
  if (number == 0) return cli::Note(line + " (the start)");
  if (run.settings().lead_in)
    line += number <= run.settings().LeadInGenerations() ? " (lead-in: value iteration)" : " (DCL)";
  absl::StrAppendFormat(&line, ", loss %.4g, overruled %.1f%%, %.1f s", m.loss, 100 * m.overruled,
                        m.seconds);
  if (BestGeneration(run.history()) == number) line += " *";
  cli::Note(line + TimeLeft(progress));
}

}  // namespace

absl::Status TrainAloud(Run& run, bool prints_lines) {
  const Settings& settings = run.folder.settings();
  const std::string path = run.folder.path();
  const v1::Problem& problem = run.bench.problem();
  cli::Note(absl::StrFormat(
      "%s %s: method %s, network %s, %d reels, %s%d levels",
      run.folder.history().empty() ? "training in" : "resuming", path, NameOf(settings.method),
      NameOf(settings.net), problem.reels(),
      problem.has_window() ? absl::StrCat("a window of ", problem.window(), ", ") : "",
      run.bench.description.levels_size()));
  const std::string flag = run.options.choices.AgainstFirstStage(run.start);
  if (settings.method == Method::kDcl && settings.net == Net::kAfterstate && !flag.empty())
    cli::Note(flag + " turns the first stage, value iteration, off: DCL runs alone.");
  absl::Status status = run.Train([&run, path, prints_lines](Json line, bool is_logged) {
    if (line["activity"] == "scored") ShowGeneration(run.folder, line);
    if (!is_logged) return ShowStep(line);
    if (!prints_lines) return;
    line["folder"] = path;
    cli::PrintJson(line);
    std::cout.flush();
  });
  if (!status.ok() && !run.folder.history().empty())
    cli::Note("The work so far is safe in " + path + "; the same command resumes.");
  return status;
}

}  // namespace reelgym::training
