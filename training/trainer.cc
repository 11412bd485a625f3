#include "training/trainer.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/generation.h"

namespace reelgym::training {
namespace {

// Shares of the waste: a gap to the bound that is not worth closing, a gain that is none, and a
// distance from the best at which generations have settled. Each is widened by a few grams in ten
// thousand, for problems whose optimum is next to nothing.
constexpr double kSmallGap = 0.005;
constexpr double kSmallGain = 0.002;
constexpr double kSmallSwing = 0.005;
constexpr double kSmallGrams = 0.0005;

double LeastWaste(std::span<const Metrics> history) {
  return std::ranges::min(history, {}, [](const Metrics& metrics) { return metrics.waste.mean; })
      .waste.mean;
}

// How long the generations still to come take, at the pace of the latest samples.
absl::Duration TimeLeft(const RunFolder& run, absl::Duration spent, double share) {
  const Settings& settings = run.settings();
  const auto number = static_cast<int>(run.history().size());
  const auto current = static_cast<double>(settings.SamplesOf(number));
  double left = (1 - share) * current;
  for (int later = number + 1; later <= settings.generations; ++later)
    left += static_cast<double>(settings.SamplesOf(later));
  const Metrics& last = run.history().back();
  if (number > 1) spent += absl::Seconds(last.seconds);
  return spent * (left / (share * current + static_cast<double>(last.samples)));
}

void ShowGeneration(const RunFolder& run) {
  const int number = static_cast<int>(run.history().size()) - 1;
  const Metrics& m = run.history().back();
  std::string line = absl::StrFormat("generation %2d: waste %8.4f ± %.4f g", number, m.waste.mean,
                                     m.waste.standard_error);
  if (number == 0) return cli::Note(line + " (the start)");
  absl::StrAppendFormat(&line, ", loss %.4g, overruled %.1f%%, %.1f s", m.loss, 100 * m.overruled,
                        m.seconds);
  if (BestGeneration(run.history()) == number) line += " *";
  if (number < run.settings().generations)
    line += ", at most " + cli::FormatTime(TimeLeft(run, absl::ZeroDuration(), 0)) + " left";
  cli::Note(line);
}

}  // namespace

int BestGeneration(const std::vector<Metrics>& history) {
  int best = 0;
  double to_beat = history[0].waste.mean - history[0].waste.standard_error;
  for (int number = 1; number < std::ssize(history); ++number) {
    if (history[number].waste.mean >= to_beat) continue;
    to_beat = history[number].waste.mean;
    best = number;
  }
  return best;
}

std::string ReasonToStop(const Settings& settings, const std::vector<Metrics>& history,
                         double lower_bound) {
  const int done = static_cast<int>(history.size()) - 1;
  if (done >= settings.generations) return "generations";
  if (settings.patience <= 0) return "";
  const client::Estimate best = history[BestGeneration(history)].waste;
  if (best.mean + best.standard_error - lower_bound <= kSmallGap * best.mean + kSmallGrams)
    return "near-bound";
  // The start is left out, since a new network may take some generations to catch up with it.
  if (done <= settings.patience) return "";
  const auto trained = std::span(history).subspan(1);
  const double gain = LeastWaste(trained.first(done - settings.patience)) - LeastWaste(trained);
  if (gain > kSmallGain * best.mean + kSmallGrams) return "";
  // DCL swings before it settles, and a lucky early generation is then no plateau.
  double latest = 0;
  for (const Metrics& metrics : trained.last(settings.patience))
    latest += metrics.waste.mean / settings.patience;
  const bool swings = latest - LeastWaste(trained) > kSmallSwing * best.mean + kSmallGrams;
  return settings.method == "dcl" && swings ? "" : "no-gain";
}

absl::StatusOr<std::string> RunGenerations(client::RolloutClient& client,
                                           const v1::DescribeResponse& description,
                                           const v1::Policy& start, double lower_bound,
                                           const Backend& backend, RunFolder& run) {
  const Settings& settings = run.settings();
  const client::EvaluationPlan plan(description, settings.seed, settings.selection_jobs,
                                    v1::PURPOSE_SELECT);
  GenerationOutput latest = {start};
  if (!run.history().empty()) {
    ASSIGN_OR_RETURN(latest.policy, run.Checkpoint(static_cast<int>(run.history().size()) - 1));
  }
  while (true) {
    const auto number = static_cast<int>(run.history().size());
    const absl::Time began = absl::Now();
    if (number > 0) {
      if (std::string reason = ReasonToStop(settings, run.history(), lower_bound); !reason.empty())
        return reason;
      const auto report = [&](const char* activity, double share) {
        cli::ShowProgress(absl::StrFormat(
            "generation %d of at most %d: %s, %.0f%%, at most %s left", number,
            settings.generations, activity, 100 * share,
            cli::FormatTime(TimeLeft(run, absl::Now() - began, std::max(share, 1e-3)))));
      };
      const GenerationInput input = {client,        description, settings, backend,
                                     latest.policy, number,      report};
      ASSIGN_OR_RETURN(latest, settings.method == "dcl" ? RunDcl(input) : RunValueIteration(input));
    }
    ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                     client::Evaluate(client, plan, latest.policy));
    RETURN_IF_ERROR(
        run.AddGeneration(latest.policy, {evaluation.Waste(), latest.loss, latest.overruled,
                                          number == 0 ? 0 : settings.SamplesOf(number),
                                          absl::ToDoubleSeconds(absl::Now() - began)}));
    if (BestGeneration(run.history()) == number)
      RETURN_IF_ERROR(client::SavePolicy(run.policy_path(), latest.policy));
    ShowGeneration(run);
  }
}

}  // namespace reelgym::training
