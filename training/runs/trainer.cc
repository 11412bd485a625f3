// The loop of generations: which is best, and when it is time to stop.
#include <algorithm>
#include <atomic>
#include <future>

#include "absl/time/clock.h"
#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/runs/run.h"
#include "training/stages/stages.h"

namespace reelgym::training {
namespace {

// Shares of the waste: a gap to the bound that is not worth closing, and a gain that is none. Each
// is widened by a few grams in ten thousand, for problems whose optimum is next to nothing.
constexpr double kSmallGap = 0.005;
constexpr double kSmallGain = 0.002;
constexpr double kSmallGrams = 0.0005;

double LeastWaste(std::span<const Metrics> history) {
  return std::ranges::min(history, {}, [](const Metrics& metrics) { return metrics.waste.mean; })
      .waste.mean;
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

std::optional<Stop> ReasonToStop(const Settings& settings, const std::vector<Metrics>& history,
                                 double lower_bound) {
  const int done = static_cast<int>(history.size()) - 1 - settings.LeadInGenerations();
  if (done >= settings.generations) return Stop::kGenerations;
  // A start that needs no training stops the run. A lead-in does not.
  const bool is_leading_in = history.size() > 1 && done <= 0;
  if (settings.idle_generations <= 0 || is_leading_in) return std::nullopt;
  const client::Estimate best = history[BestGeneration(history)].waste;
  // The least of several scores flatters its policy, so one standard error is too small a margin.
  if (best.mean + 2 * best.standard_error - lower_bound <= kSmallGap * best.mean + kSmallGrams)
    return Stop::kNearBound;
  // The start is left out, since a new network may take some generations to catch up with it.
  const auto trained = std::span(history).subspan(1);
  if (done < settings.idle_generations || std::ssize(trained) <= settings.idle_generations)
    return std::nullopt;
  const double gain =
      LeastWaste(trained.first(trained.size() - settings.idle_generations)) - LeastWaste(trained);
  if (gain > kSmallGain * best.mean + kSmallGrams) return std::nullopt;
  return Stop::kNoGain;
}

client::EvaluationPlan SelectionPlan(const v1::DescribeResponse& description,
                                     const Settings& settings, const v1::Policy& policy) {
  int64_t jobs = settings.selection_jobs;
  if (policy.has_name() || !policy.problem().has_window())
    jobs = client::EvaluationPlan::JobsFor(description.problem(), jobs);
  else if (policy.afterstate().look_ahead())
    jobs = (jobs - 1) / Tuning(policy.problem()).look_ahead_cost + 1;
  return {description, settings.score_seed, jobs, v1::PURPOSE_SELECT};
}

absl::StatusOr<Stop> Run::RunGenerations(client::RolloutClient& client) {
  const Settings& settings = folder.settings();
  const auto reason_to_stop = [&] {
    return ReasonToStop(settings, folder.history(), bracket.lower());
  };
  GenerationOutput latest = {start};
  if (!folder.history().empty()) {
    if (const auto reason = reason_to_stop()) return *reason;
    ASSIGN_OR_RETURN(latest.policy, client::LoadPolicy(folder.CheckpointPath(folder.last())));
  }

  // A generation is scored and stored while the next one runs, which is dropped if the score says
  // to stop. Meanwhile the folder's history belongs to the thread that scores.
  std::atomic<bool> is_over = false;
  absl::Time last_stored = absl::Now();
  const auto score = [&](int number) -> absl::Status {
    const client::EvaluationPlan plan = SelectionPlan(bench.description, settings, latest.policy);
    ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                     client::Evaluate(client, plan, latest.policy));
    const absl::Time began = std::exchange(last_stored, absl::Now()) - latest.spent_earlier;
    RETURN_IF_ERROR(
        folder.AddGeneration(latest.policy, {evaluation.Waste(), latest.loss, latest.overruled,
                                             number == 0 ? 0 : settings.SamplesOf(number),
                                             absl::ToDoubleSeconds(last_stored - began)}));
    if (BestGeneration(folder.history()) == number)
      RETURN_IF_ERROR(client::SavePolicy(folder.policy_path(), latest.policy));
    progress->Scored(folder);
    return absl::OkStatus();
  };
  const auto generate = [&](int number) -> absl::StatusOr<GenerationOutput> {
    if (number == 0) return latest;
    if (number > settings.AllGenerations()) return absl::CancelledError("the run is over");
    client::RolloutClient own = client.ForLikeCalls().InterruptedBy(
        [&] { return is_over || !client.CheckInterrupted().ok(); });
    Savepoint savepoint(
        folder.SavepointPath(number),
        absl::StrCat(REELGYM_VERSION, number, FormatJson(folder.files().settings()),
                     stored::Fingerprint(latest.policy), bench.description.network_rows()),
        absl::Seconds(options.save_every));
    const auto report = [&](const char* activity, double share) {
      progress->Step(number, activity, share, savepoint.Spent());
    };
    const GenerationInput input = {.client = own,
                                   .description = bench.description,
                                   .settings = settings.Of(number),
                                   .backend = options.backend,
                                   .previous = latest.policy,
                                   .number = number,
                                   .samples = settings.SamplesOf(number),
                                   .rate = settings.RateOf(number),
                                   .savepoint = savepoint,
                                   .report = report,
                                   .report_loss = [&](double loss) { progress->SetLoss(loss); }};
    const bool is_value = input.settings.method == Method::kValue;
    report(is_value ? "iterating" : "labelling", 0);
    const auto dcl = input.settings.net == Net::kAfterstate ? RunDcl : RunPaperDcl;
    ASSIGN_OR_RETURN(GenerationOutput output, (is_value ? RunValueIteration : dcl)(input));
    report("scoring", 1);
    output.spent_earlier = savepoint.spent_earlier();
    return output;
  };

  std::future<absl::Status> scoring;
  for (int number = folder.last() + 1;; ++number) {
    absl::StatusOr<GenerationOutput> next = generate(number);
    if (scoring.valid()) RETURN_IF_ERROR(scoring.get());
    if (is_over) return *reason_to_stop();
    ASSIGN_OR_RETURN(latest, std::move(next));
    scoring = std::async(std::launch::async, [&, number] {
      absl::Status status = score(number);
      is_over = !status.ok() || reason_to_stop().has_value();
      return status;
    });
  }
}

}  // namespace reelgym::training
