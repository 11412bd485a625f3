#include <atomic>
#include <csignal>

#include "absl/cleanup/cleanup.h"
#include "client/cli/common/terminal.h"
#include "training/commands/commands.h"

namespace reelgym::training {
namespace {

std::atomic<bool> ctrl_c = false;
std::atomic<bool> terminated = false;

// The first Ctrl-C or SIGTERM sets its flag, and a second ends the program.
void CatchSignals() {
  struct sigaction action = {};
  action.sa_handler = [](int signal) { (signal == SIGINT ? ctrl_c : terminated) = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

const char* StopText(Stop stop) {
  if (stop == Stop::kNearBound) return "Stopped, being within 0.5% of what is provably possible.";
  if (stop == Stop::kNoGain) return "Stopped, since the last generations gained next to nothing.";
  if (stop == Stop::kGenerations) return "Ran all its generations.";
  return "Stopped early; the same command resumes.";
}

std::string Verdict(const Run& run, const std::string& start, const Json& result) {
  const bool is_beaten = result["kept_rival"];
  const bool looks_ahead = result["looks_ahead"];
  std::string text = StopText(run.stopped);
  if (run.generation > 0) {
    absl::StrAppend(&text, " The best was generation ", run.generation, ".");
  } else {
    absl::StrAppend(&text, " Training did not beat its start",
                    is_beaten ? "." : ", so the policy file holds " + start + " itself.");
  }
  if (is_beaten) {
    absl::StrAppend(&text, "\nThe hosted policy ", result["rival"].get<std::string>(),
                    " wastes less here, so the policy file names that.");
  }
  if (looks_ahead) text += "\nThe policy file looks one job ahead, which makes it slower to run.";
  if (run.generation > 0 && (is_beaten || looks_ahead))
    text += "\nNetwork: " + result["checkpoint"].get<std::string>();
  return text;
}

}  // namespace

absl::Status RunTrain(const cli::CommonFlags& common, TrainFlags flags) {
  // It ends the program as ever, but after the run has saved its work and its server has gone.
  const absl::Cleanup end = [] {
    if (terminated) std::raise(SIGTERM);
  };
  RunOptions& options = flags.options;
  const std::string& start = flags.start;
  options.choices.seed = common.seed;
  options.is_interrupted = [] { return ctrl_c || terminated; };
  ASSIGN_OR_RETURN(const v1::Problem problem, cli::ReadProblem(common));
  ASSIGN_OR_RETURN(const client::Workbench bench, cli::OpenWorkbench(common, problem));
  CatchSignals();
  ASSIGN_OR_RETURN(v1::Policy first, cli::FindPolicy(bench, start));
  ASSIGN_OR_RETURN(Run run, Run::Open(bench, std::move(first), std::move(options)));
  RETURN_IF_ERROR(TrainAloud(run, flags.prints_progress));
  std::signal(SIGTERM, SIG_DFL);
  if (terminated) return absl::CancelledError("terminated");
  // That can take minutes, and the run folder is whole.
  if (TriesLookAhead(run.options, run.stopped, run.policy)) std::signal(SIGINT, SIG_DFL);
  ASSIGN_OR_RETURN(const Json result, run.Conclude(start));

  std::string verdict = Verdict(run, start, result);
  if (!common.orders_file.empty()) {
    verdict +=
        "\nThese figures are for the very jobs that it was trained on, and later jobs will gain "
        "less.\n`reelgym advise` measures on jobs that a policy has not seen.";
  }
  if (common.json) {
    cli::Note(verdict);
    cli::PrintJson(result);
  } else {
    cli::Print(absl::StrCat(cli::ComparisonText(result), verdict,
                            "\nPolicy: ", run.folder.policy_path().string(), "\n"));
  }
  return absl::OkStatus();
}

}  // namespace reelgym::training
