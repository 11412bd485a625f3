// A training run's progress, on standard error.
#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/cli/common/terminal.h"
#include "training/commands/commands.h"

namespace reelgym::training {
namespace {

// How long the generations still to come take, at the pace of the latest samples. A sample of the
// lead-in says nothing of a later one, so there each later generation counts as its last.
std::string TimeLeft(const RunFolder& run, absl::Duration spent, double share) {
  const Settings& settings = run.settings();
  const auto number = static_cast<int>(run.history().size());
  const int lead_in = settings.LeadInGenerations();
  const int latest = share > 0 ? number : number - 1;
  const auto samples = [&](int generation) {
    return static_cast<double>(
        settings.SamplesOf(latest <= lead_in ? std::min(generation, lead_in) : generation));
  };
  double left = (1 - share) * samples(number);
  for (int later = number + 1; later <= settings.AllGenerations(); ++later) left += samples(later);
  double done = share * samples(number);
  if (number > 1 && &settings.Of(number - 1) == &settings.Of(latest)) {
    spent += absl::Seconds(run.history().back().seconds);
    done += samples(number - 1);
  }
  return "at most " + cli::FormatTime(spent * (left / done)) + " left";
}

void ShowStep(const RunFolder& run, const char* activity, double share, absl::Duration spent) {
  cli::ShowProgress(absl::StrFormat("generation %d of at most %d: %s, %.0f%%, %s",
                                    run.history().size(), run.settings().AllGenerations(), activity,
                                    100 * share, TimeLeft(run, spent, std::max(share, 1e-3))));
}

void ShowGeneration(const RunFolder& run) {
  const int number = static_cast<int>(run.history().size()) - 1;
  const Metrics& m = run.history().back();
  std::string line = absl::StrFormat("generation %2d: waste %8.4f ± %.4f g", number, m.waste.mean,
                                     m.waste.standard_error);
  if (number == 0) return cli::Note(line + " (the start)");
  if (run.settings().lead_in)
    line += number <= run.settings().LeadInGenerations() ? " (lead-in: value iteration)" : " (DCL)";
  absl::StrAppendFormat(&line, ", loss %.4g, overruled %.1f%%, %.1f s", m.loss, 100 * m.overruled,
                        m.seconds);
  if (BestGeneration(run.history()) == number) line += " *";
  if (number < run.settings().AllGenerations())
    line += ", " + TimeLeft(run, absl::ZeroDuration(), 0);
  cli::Note(line);
}

}  // namespace

absl::Status TrainAloud(Run& run) {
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
  absl::Status status = run.Train({ShowStep, ShowGeneration});
  if (!status.ok() && !run.folder.history().empty())
    cli::Note("Finished generations are safe in " + path + "; the same command resumes.");
  return status;
}

}  // namespace reelgym::training
