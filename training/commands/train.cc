#include "training/commands/train.h"

#include <atomic>
#include <csignal>
#include <iostream>
#include <map>

#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/cli/comparison.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/files.h"
#include "support/look_ahead.h"
#include "support/status.h"
#include "training/commands/run_progress.h"

namespace reelgym::training {
namespace {

constexpr const char* kFittedToTheseJobs =
    "\nThese figures are for the very jobs that it was trained on, and later jobs will gain less.\n"
    "`reelgym advise` measures on jobs that a policy has not seen.";

constexpr const char* kResultName = "result.json";
constexpr const char* kLookAhead = "look-ahead";

std::atomic<bool> ctrl_c = false;

// The first Ctrl-C sets the flag, and a second ends the program.
void CatchCtrlC() {
  struct sigaction action = {};
  action.sa_handler = [](int) { ctrl_c = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
}

struct StopText {
  const char* key;
  const char* words;
};

StopText TextOf(Stop stop) {
  if (stop == Stop::kNearBound)
    return {"near-bound", "Stopped, being within 0.5% of what is provably possible."};
  if (stop == Stop::kNoGain)
    return {"no-gain", "Stopped, since the last generations gained next to nothing."};
  if (stop == Stop::kGenerations) return {"generations", "Ran all its generations."};
  return {ctrl_c ? "interrupted" : "time-limit", "Stopped early; the same command resumes."};
}

// The result of a run that has ended, unless the flags ask for more of it.
Json FinishedResult(const RunFolder& run, const TrainFlags& flags) {
  Json result = Json::parse(ReadFile(run.path() / kResultName).value_or(""), nullptr, false);
  if (!result.is_object() || !result["policies"].is_array() ||
      result["generations"] != std::ssize(run.history()) - 1 ||
      !std::filesystem::exists(run.policy_path()))
    return {};
  const bool has_tried = std::ranges::any_of(result["policies"], [](const Json& row) {
    return row.contains("name") && row["name"] == kLookAhead;
  });
  const bool has_ended = result["stopped"] != "interrupted" && result["stopped"] != "time-limit";
  return has_ended && flags.look_ahead.value_or(has_tried) == has_tried ? result : Json();
}

// A decision that looks ahead costs two for each job weight. Within these bounds, scoring it takes
// less time than the training did.
bool TriesLookAhead(const TrainFlags& flags, const TrainedPolicy& trained) {
  if (!trained.policy.has_afterstate() || trained.policy.afterstate().look_ahead() ||
      trained.stopped == Stop::kInterrupted)
    return false;
  const double effort = std::min(flags.choices.effort, 32.0);
  return flags.look_ahead.value_or(trained.stopped != Stop::kNearBound && !flags.time_limit &&
                                   effort >= 4 &&
                                   trained.policy.problem().weights_size() <= 4 * effort);
}

// Two reels cost the solver little beside a long run, even where they were too slow for the bound
// that the run began with. So the solver gets about as much time as the run's samples took.
absl::Status SolveTwoReels(const cli::Workbench& bench, TrainedPolicy& trained) {
  constexpr double kLookUpsInASample = 2000;
  if (bench.problem().reels() != 2 || trained.bracket.exact()) return absl::OkStatus();
  v1::SolveRequest request;
  *request.mutable_problem() = bench.problem();
  for (const Metrics& metrics : trained.run.history())
    request.set_max_work(request.max_work() +
                         kLookUpsInASample * static_cast<double>(metrics.samples));
  if (request.max_work() <= cli::kCheapWork) return absl::OkStatus();
  cli::ShowProgress("solving");
  ASSIGN_OR_RETURN(trained.bracket, bench.client->Solve(request));
  return absl::OkStatus();
}

v1::Policy LookingAhead(v1::Policy policy) {
  policy.mutable_afterstate()->set_look_ahead(true);
  client::StampPolicy(v1::Problem(policy.problem()), policy);
  return policy;
}

// Of these rows, the first that wastes least on the jobs that chose the best generation.
absl::StatusOr<size_t> LeastWasteful(const cli::Workbench& bench, const TrainedPolicy& trained,
                                     const std::vector<cli::Contender>& contenders,
                                     const std::vector<size_t>& rows,
                                     std::map<size_t, double>& wastes) {
  const client::EvaluationPlan plan = SelectionPlan(bench.description, trained.run.settings());
  for (size_t row : rows) {
    if (wastes.contains(row)) continue;
    cli::ShowProgress("scoring " + contenders[row].name);
    ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                     client::Evaluate(*bench.client, plan, contenders[row].policy));
    wastes[row] = evaluation.Waste().mean;
  }
  return std::ranges::min(rows, {}, [&](size_t row) { return wastes[row]; });
}

// Checks the flags before it touches the disk.
absl::StatusOr<TrainedPolicy> OpenRun(const cli::Workbench& bench, const TrainFlags& flags) {
  ASSIGN_OR_RETURN(v1::Policy start, bench.FindPolicy(flags.start));
  ASSIGN_OR_RETURN(const Settings settings,
                   Settings::Resolve(flags.choices, bench.description, start));
  if (flags.look_ahead.value_or(false)) {
    if (settings.net != Net::kAfterstate) return BadInput("--look-ahead needs --net afterstate");
    RETURN_IF_ERROR(CheckCanLookAhead(bench.problem().weights_size()));
  }
  Backend backend = flags.backend;
  backend.shares_cores = bench.connection->started_its_server();
  if (const std::string obstacle = StartBackend(backend); !obstacle.empty()) {
    return BadInput("cannot use --device ", flags.backend.device, ": ", obstacle);
  }
  Json command = flags.choices.ToJson();
  command["net"] = NameOf(settings.net);
  command["start"] = cli::Fingerprint(start);
  command["problem"] = cli::ProblemJson(bench.problem());
  // A network stays one of the problem that it was trained for.
  if (start.has_name()) client::StampPolicy(bench.problem(), start);
  std::filesystem::path path = flags.out;
  if (path.empty())
    path = cli::DefaultFolder(
        absl::StrCat(NameOf(settings.method), "-", bench.problem().reels(), "-reels"), command);
  ASSIGN_OR_RETURN(RunFolder run, RunFolder::Open(path, command, settings));
  Json result = FinishedResult(run, flags);
  if (result.is_null()) RETURN_IF_ERROR(run.folder().SaveIndex(bench.description));
  return TrainedPolicy{
      .run = std::move(run), .policy = start, .start = start, .result = std::move(result)};
}

}  // namespace

absl::StatusOr<TrainedPolicy> Train(const cli::Workbench& bench, const TrainFlags& flags,
                                    const std::function<bool()>& interrupted,
                                    const RunObserver* observer) {
  ASSIGN_OR_RETURN(TrainedPolicy trained, OpenRun(bench, flags));
  RunFolder& run = trained.run;
  const Settings& settings = run.settings();
  if (observer == nullptr) {
    cli::Note(absl::StrFormat("%s %s: method %s, network %s, %d reels, %d levels",
                              run.history().empty() ? "training in" : "resuming",
                              run.path().string(), NameOf(settings.method), NameOf(settings.net),
                              bench.problem().reels(), bench.description.levels_size()));
    const std::string flag = flags.choices.AgainstFirstStage(trained.start);
    if (settings.method == Method::kDcl && settings.net == Net::kAfterstate && !flag.empty())
      cli::Note(flag + " turns the first stage, value iteration, off: DCL runs alone.");
  }
  if (flags.finds_bound) {
    ASSIGN_OR_RETURN(trained.bracket, cli::CheapBracket(*bench.client, bench.problem()));
  }

  client::RolloutClient client = bench.client->InterruptedBy(interrupted);
  const auto as_it_stopped = [&trained] {
    for (Stop stop : {Stop::kNearBound, Stop::kNoGain}) {
      if (trained.result["stopped"] == TextOf(stop).key) return stop;
    }
    return Stop::kGenerations;
  };
  const bool is_finished = !trained.result.is_null();
  const absl::StatusOr<Stop> stopped =
      is_finished ? as_it_stopped()
                  : RunGenerations(client, bench.description, trained.start,
                                   trained.bracket.lower(), flags.backend,
                                   observer != nullptr ? *observer : PrintingObserver(), run);
  if (!stopped.ok() && !absl::IsCancelled(stopped.status())) {
    if (!run.history().empty())
      cli::Note("Finished generations are safe in " + run.path().string() +
                "; the same command resumes.");
    return stopped.status();
  }
  trained.stopped = stopped.value_or(Stop::kInterrupted);
  if (!run.history().empty()) {
    trained.generation = BestGeneration(run.history());
    ASSIGN_OR_RETURN(trained.policy, run.Checkpoint(trained.generation));
  }
  if (!is_finished) RETURN_IF_ERROR(client::SavePolicy(run.policy_path(), trained.policy));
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

  std::vector<cli::Contender> contenders = cli::Baselines();
  const auto enter = [&contenders](const std::string& name, const v1::Policy& policy) -> size_t {
    const size_t place =
        std::ranges::find(contenders, name, &cli::Contender::name) - contenders.begin();
    if (place == contenders.size()) contenders.push_back({name, policy});
    return place;
  };
  enter(flags.start, trained.start);
  // Someone who has cut the run short is waiting.
  const bool is_cut_short = trained.stopped == Stop::kInterrupted;
  if (!is_cut_short) RETURN_IF_ERROR(SolveTwoReels(bench, trained));
  // A problem that was just solved can be solved again.
  v1::Policy rival = client::NamedPolicy("exact");
  if (!trained.bracket.exact()) {
    ASSIGN_OR_RETURN(rival, bench.BestQuickPolicy());
  }
  const std::vector<size_t> hosted = {enter(rival.name(), rival), enter("best-fit", {})};
  const bool is_finished = !trained.result.is_null();
  ASSIGN_OR_RETURN(const v1::Policy stored, client::LoadPolicy(trained.run.policy_path()));
  std::vector<size_t> finalists;
  if (is_finished && cli::Fingerprint(stored) != cli::Fingerprint(trained.policy)) {
    finalists = {enter(stored.has_name() ? stored.name() : kLookAhead, stored)};
  } else if (!is_finished && TriesLookAhead(flags, trained)) {
    // This can take minutes, and the run folder is whole.
    std::signal(SIGINT, SIG_DFL);
    finalists = {enter(kLookAhead, LookingAhead(trained.policy))};
  }
  const size_t own_row = contenders.size();
  contenders.push_back({"trained", trained.policy});
  std::map<size_t, double> wastes;
  if (!trained.run.history().empty())
    wastes[own_row] = trained.run.history()[trained.generation].waste.mean;
  ASSIGN_OR_RETURN(const size_t rival_row,
                   LeastWasteful(bench, trained, contenders, hosted, wastes));
  size_t kept = finalists.empty() ? own_row : finalists[0];
  if (!is_finished) {
    finalists.insert(finalists.begin(), {own_row, rival_row});
    ASSIGN_OR_RETURN(kept, LeastWasteful(bench, trained, contenders, finalists, wastes));
    v1::Policy& policy = contenders[kept].policy;
    if (policy.has_name()) client::StampPolicy(bench.problem(), policy);
    RETURN_IF_ERROR(client::SavePolicy(trained.run.policy_path(), policy));
  }
  const bool is_beaten = kept != own_row && contenders[kept].policy.has_name();
  const bool looks_ahead = contenders[kept].policy.afterstate().look_ahead();
  rival = contenders[is_beaten ? kept : rival_row].policy;

  const int64_t jobs = (is_cut_short ? 1 : 4) * trained.run.settings().selection_jobs;
  const client::EvaluationPlan plan(bench.description, common.seed, jobs);
  ASSIGN_OR_RETURN(const auto comparison,
                   cli::Comparison::Simulate(bench, plan, contenders, trained.bracket));

  const client::Estimate waste = comparison.Waste(kept);
  const std::string checkpoint = trained.run.CheckpointPath(trained.generation);
  Json result = {{"policy", trained.run.policy_path().string()},
                 {"waste", waste.mean},
                 {"stderr", waste.standard_error},
                 {"gap", waste.mean - trained.bracket.lower()},
                 {"rival", rival.name()},
                 {"kept_rival", is_beaten},
                 {"looks_ahead", looks_ahead},
                 {"checkpoint", trained.run.history().empty() ? Json() : Json(checkpoint)},
                 {"beat_start", trained.generation > 0},
                 {"best_generation", trained.generation},
                 {"generations", std::max<int64_t>(0, std::ssize(trained.run.history()) - 1)},
                 {"stopped", TextOf(trained.stopped).key},
                 {"seconds", absl::ToDoubleSeconds(absl::Now() - began)}};
  result.update(comparison.ToJson());
  if (!is_finished) RETURN_IF_ERROR(trained.run.folder().Save(kResultName, result));

  std::string verdict = TextOf(trained.stopped).words;
  if (trained.generation > 0) {
    absl::StrAppend(&verdict, " The best was generation ", trained.generation, ".");
  } else {
    absl::StrAppend(&verdict, " Training did not beat its start",
                    is_beaten ? "." : ", so the policy file holds " + flags.start + " itself.");
  }
  if (is_beaten) {
    absl::StrAppend(&verdict, "\nThe hosted policy ", rival.name(),
                    " wastes less here, so the policy file names that.");
  }
  if (looks_ahead)
    verdict += "\nThe policy file looks one job ahead, which makes it slower to run.";
  if (trained.generation > 0 && kept + 1 < contenders.size())
    absl::StrAppend(&verdict, "\nNetwork: ", checkpoint);
  if (!common.orders_file.empty()) verdict += kFittedToTheseJobs;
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
