#include "training/runs/trainer.h"

#include <algorithm>
#include <atomic>
#include <future>

#include "absl/time/clock.h"
#include "reelgym/policy_file.h"
#include "support/status.h"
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
    jobs = (jobs + 7) / 8;
  return {description, settings.seed, jobs, v1::PURPOSE_SELECT};
}

absl::StatusOr<Stop> RunGenerations(client::RolloutClient& client,
                                    const v1::DescribeResponse& description,
                                    const v1::Policy& start, double lower_bound,
                                    const Backend& backend, const RunObserver& observer,
                                    RunFolder& run) {
  const Settings& settings = run.settings();
  GenerationOutput latest = {start};
  if (!run.history().empty()) {
    if (const auto reason = ReasonToStop(settings, run.history(), lower_bound)) return *reason;
    ASSIGN_OR_RETURN(latest.policy, run.Checkpoint(static_cast<int>(run.history().size()) - 1));
  }

  // A generation is scored and stored while the next one runs, which is dropped if the score says
  // to stop. Meanwhile `run` belongs to the thread that scores.
  std::atomic<bool> is_scoring = false;
  std::atomic<bool> is_over = false;
  absl::Time last_stored = absl::Now();
  const auto score = [&](int number) -> absl::Status {
    const client::EvaluationPlan plan = SelectionPlan(description, settings, latest.policy);
    ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                     client::Evaluate(client, plan, latest.policy));
    const absl::Time began = std::exchange(last_stored, absl::Now());
    RETURN_IF_ERROR(
        run.AddGeneration(latest.policy, {evaluation.Waste(), latest.loss, latest.overruled,
                                          number == 0 ? 0 : settings.SamplesOf(number),
                                          absl::ToDoubleSeconds(last_stored - began)}));
    if (BestGeneration(run.history()) == number)
      RETURN_IF_ERROR(client::SavePolicy(run.policy_path(), latest.policy));
    observer.on_generation(run);
    return absl::OkStatus();
  };
  const auto generate = [&](int number) -> absl::StatusOr<GenerationOutput> {
    if (number == 0) return latest;
    if (number > settings.AllGenerations()) return absl::CancelledError("the run is over");
    client::RolloutClient own = client.ForLikeCalls().InterruptedBy(
        [&] { return is_over || !client.CheckInterrupted().ok(); });
    const absl::Time began = absl::Now();
    const auto report = [&](const char* activity, double share) {
      if (!is_scoring) observer.on_step(run, activity, share, absl::Now() - began);
    };
    const GenerationInput input = {.client = own,
                                   .description = description,
                                   .settings = settings.Of(number),
                                   .backend = backend,
                                   .previous = latest.policy,
                                   .number = number,
                                   .samples = settings.SamplesOf(number),
                                   .rate = settings.RateOf(number),
                                   .report = report};
    if (input.settings.method == Method::kValue) return RunValueIteration(input);
    return input.settings.net == Net::kAfterstate ? RunDcl(input) : RunPaperDcl(input);
  };

  std::future<absl::Status> scoring;
  for (auto number = static_cast<int>(run.history().size());; ++number) {
    absl::StatusOr<GenerationOutput> next = generate(number);
    if (scoring.valid()) RETURN_IF_ERROR(scoring.get());
    if (is_over) return *ReasonToStop(settings, run.history(), lower_bound);
    ASSIGN_OR_RETURN(latest, std::move(next));
    is_scoring = true;
    scoring = std::async(std::launch::async, [&, number] {
      absl::Status status = score(number);
      is_over = !status.ok() || ReasonToStop(settings, run.history(), lower_bound).has_value();
      is_scoring = false;
      return status;
    });
  }
}

}  // namespace reelgym::training
