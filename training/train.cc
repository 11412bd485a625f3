#include "training/train.h"

#include <atomic>
#include <csignal>
#include <iostream>

#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/cli/comparison.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/trainer.h"

namespace reelgym::training {
namespace {

std::atomic<bool> ctrl_c = false;

// The first Ctrl-C sets the flag, and a second ends the program.
void CatchCtrlC() {
  struct sigaction action = {};
  action.sa_handler = [](int) { ctrl_c = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
}

const char* InWords(const std::string& stopped) {
  if (stopped == "near-bound") return "Stopped, being within 0.5% of what is provably possible.";
  if (stopped == "no-gain") return "Stopped, since the last generations gained next to nothing.";
  if (stopped == "generations") return "Ran all its generations.";
  return "Stopped early; the same command resumes.";
}

// Checks the flags before it touches the disk.
absl::StatusOr<TrainedPolicy> OpenRun(const cli::Workbench& bench, const TrainFlags& flags) {
  ASSIGN_OR_RETURN(v1::Policy start, bench.FindPolicy(flags.start));
  ASSIGN_OR_RETURN(const Settings settings,
                   Settings::Resolve(flags.choices, bench.description, start));
  if (const std::string obstacle = StartBackend(flags.backend); !obstacle.empty()) {
    return BadInput("cannot use --device ", flags.backend.device, ": ", obstacle);
  }
  Json command = flags.choices.ToJson();
  command["net"] = settings.net;
  command["start"] = Fingerprint(start);
  command["problem"] = cli::ProblemJson(bench.problem());
  client::StampPolicy(bench.problem(), start);
  std::filesystem::path path = flags.out;
  if (path.empty())
    path = DefaultFolder(absl::StrCat(settings.method, "-", bench.problem().reels(), "-reels"),
                         command);
  ASSIGN_OR_RETURN(RunFolder run, RunFolder::Open(path, command, settings));
  RETURN_IF_ERROR(run.folder().SaveIndex(bench.description));
  return TrainedPolicy{.run = std::move(run), .policy = start, .start = start};
}

}  // namespace

absl::StatusOr<TrainedPolicy> Train(const cli::Workbench& bench, const TrainFlags& flags,
                                    const std::function<bool()>& interrupted) {
  ASSIGN_OR_RETURN(TrainedPolicy trained, OpenRun(bench, flags));
  RunFolder& run = trained.run;
  const Settings& settings = run.settings();
  cli::Note(absl::StrFormat("%s %s: method %s, network %s, %d reels, %d levels",
                            run.history().empty() ? "training in" : "resuming", run.path().string(),
                            settings.method, settings.net, bench.problem().reels(),
                            bench.description.levels_size()));
  ASSIGN_OR_RETURN(trained.bracket, cli::CheapBracket(*bench.client, bench.problem()));

  client::RolloutClient client = bench.client->InterruptedBy(interrupted);
  const absl::StatusOr<std::string> stopped = RunGenerations(
      client, bench.description, trained.start, trained.bracket.lower(), flags.backend, run);
  if (!stopped.ok() && !absl::IsCancelled(stopped.status())) {
    if (!run.history().empty())
      cli::Note("Finished generations are safe in " + run.path().string() +
                "; the same command resumes.");
    return stopped.status();
  }
  trained.stopped = stopped.value_or("interrupted");
  if (!run.history().empty()) {
    trained.generation = BestGeneration(run.history());
    ASSIGN_OR_RETURN(trained.policy, run.Checkpoint(trained.generation));
  }
  RETURN_IF_ERROR(client::SavePolicy(run.policy_path(), trained.policy));
  return trained;
}

absl::Status RunTrain(const cli::CommonFlags& common, TrainFlags flags) {
  const absl::Time began = absl::Now();
  const absl::Time deadline =
      flags.time_limit ? began + absl::Seconds(*flags.time_limit) : absl::InfiniteFuture();
  flags.choices.seed = common.seed;
  ASSIGN_OR_RETURN(const cli::Workbench bench, cli::Workbench::Open(common));
  CatchCtrlC();
  ASSIGN_OR_RETURN(TrainedPolicy trained,
                   Train(bench, flags, [deadline] { return ctrl_c || absl::Now() >= deadline; }));
  const bool is_cut_short = trained.stopped == "interrupted";
  if (is_cut_short && !ctrl_c) trained.stopped = "time-limit";

  std::vector<cli::Contender> contenders = cli::Baselines();
  if (std::ranges::count(contenders, flags.start, &cli::Contender::name) == 0)
    contenders.push_back({flags.start, trained.start});
  contenders.push_back({"trained", trained.policy});
  // Someone who has cut the run short is waiting.
  const int64_t jobs = (is_cut_short ? 1 : 4) * trained.run.settings().selection_jobs;
  const client::EvaluationPlan plan(bench.description, common.seed, jobs);
  ASSIGN_OR_RETURN(const auto comparison,
                   cli::Comparison::Simulate(bench, plan, contenders, trained.bracket));

  const client::Estimate waste = comparison.Waste(contenders.size() - 1);
  Json result = {{"policy", trained.run.policy_path().string()},
                 {"waste", waste.mean},
                 {"stderr", waste.standard_error},
                 {"gap", waste.mean - trained.bracket.lower()},
                 {"beat_start", trained.generation > 0},
                 {"best_generation", trained.generation},
                 {"generations", std::max<int64_t>(0, std::ssize(trained.run.history()) - 1)},
                 {"stopped", trained.stopped},
                 {"seconds", absl::ToDoubleSeconds(absl::Now() - began)}};
  result.update(comparison.ToJson());
  RETURN_IF_ERROR(trained.run.folder().Save("result.json", result));

  const std::string verdict =
      absl::StrCat(InWords(trained.stopped), " ",
                   trained.generation > 0
                       ? absl::StrCat("The best was generation ", trained.generation, ".")
                       : absl::StrCat("Training did not beat its start, so the policy file holds ",
                                      flags.start, " itself."));
  if (common.json) {
    cli::Note(verdict);
    cli::PrintJson(result);
  } else {
    std::cout << comparison.ToText() << verdict
              << "\nPolicy: " << trained.run.policy_path().string() << "\n";
  }
  return absl::OkStatus();
}

}  // namespace reelgym::training
