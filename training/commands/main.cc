// reelgym-train: the commands that need LibTorch, and their flags.
#include "absl/strings/str_format.h"
#include "client/cli/advise/advise.h"
#include "client/cli/common/terminal.h"
#include "reelgym/policy_file.h"
#include "reelgym/window.h"
#include "training/commands/commands.h"

namespace reelgym::training {
namespace {

// A flag that takes one of an enum's names.
template <typename Choice, typename Target>
void AddChoice(const Command& command, const char* flag, Target& target, const char* help) {
  std::vector<std::string> names;
  for (const auto& [name, choice] : kNames<Choice>) names.push_back(name);
  const auto set = [&target](const std::string& name) { target = kNames<Choice>.at(name); };
  command.Choice(flag, names, set, help);
}

void AddTrainingFlags(const Command& command, RunOptions& flags) {
  Choices& choices = flags.choices;
  command.Text("--out", flags.out, "The folder to work in, or to resume (default: under runs/)");
  command.Real("--effort", choices.effort, 0.05, 1000,
               "About this many times the work (default: 1)");
  AddChoice<Net>(command, "--net", choices.net, "Default: afterstate");
  AddChoice<Recipe>(command, "--recipe", choices.recipe,
                    "paper: the settings of the paper's Table 3");
  command.Whole("--generations", choices.generations, 1, 9999, "Run exactly this many");
  command.Whole("--samples", choices.samples, 1, uint64_t{1} << 40, "Samples in every generation");
  command.Whole("--width", choices.width, 16, 512,
                "Hidden units of the afterstate network, a multiple of 16");
  command.Whole("--horizon", choices.horizon, 1, 65'536, "DCL: jobs in a rollout");
  command.Whole("--rollouts", choices.rollouts, 1, 65'536, "DCL: rollouts for each action");
  command.Whole("--batch", choices.batch, 16, 1 << 20,
                "Samples in a step of the first stage's fit, a multiple of 16");
  command.Real("--rate", choices.rate, 1e-9, 1, "The first stage's peak learning rate");
  command.Whole("--chains", choices.chains, 16, 1 << 20,
                "Chains in one call to a server (default on a GPU: 32768)");
  command.Whole("--score-seed", choices.score_seed, 0, UINT64_MAX,
                "Of the jobs that policies are scored on (default: --seed)");
  command.Real("--save-every", flags.save_every, 0, 1e9,
               "Seconds between saves within a generation (default: 30)");
}

void AddTrain(cli::CommandLine& program, TrainFlags& train) {
  RunOptions& flags = train.options;
  const Command command =
      program.Add("train", "Train a policy", [&](const cli::CommonFlags& common) {
        flags.backend.device = common.device;
        return RunTrain(common, train);
      });
  AddChoice<Method>(command, "--method", flags.choices.method, "Default: dcl");
  command.Text("--start", train.start,
               "The policy to improve on: a name or a policy file (default: index)");
  command.Real("--time-limit", flags.time_limit, 0, 1e9,
               "Seconds, after which the best policy so far is the result");
  command.Switch(
      "--look-ahead,!--no-look-ahead", [&flags](bool is_on) { flags.look_ahead = is_on; },
      "Try the result with a look one job ahead (default: at a high --effort)");
  command.Switch("--progress", train.prints_progress,
                 "Also print the lines of progress.jsonl, before the result");
  AddTrainingFlags(command, flags);
}

void AddSweep(cli::CommandLine& program, SweepOptions& flags) {
  const Command command = program.Add(
      "sweep", "Show waste against the number of reels, or the window",
      [&flags](const cli::CommonFlags& common) {
        flags.training.backend.device = common.device;
        return RunSweep(common, flags);
      },
      /*is_sweep=*/true);
  cli::AddWholes(command, "--reels", flags.reels, 1, 1 << 30, "As in 2,3,4,5,8").Required();
  cli::AddWholes(command, "--window", flags.windows, 1, client::kWidestWindow,
                 "How many jobs wait, as in 1,2,4,8 (default: 1)");
  command
      .Words("--policy", flags.policies,
             "A name, or dcl or value to train one; may be repeated (default: the four baselines)")
      .SplitAtCommas();
  command.Whole("--steps", flags.jobs, 1, 10'000'000'000,
                "Jobs to count for each result (default: 32e6, or 2e6 with a window)");
  cli::AddPartFlag(command, flags.part);
  AddTrainingFlags(command, flags.training);
}

absl::StatusOr<v1::Policy> TrainForAdvice(const client::Workbench& bench,
                                          const std::filesystem::path& path, uint64_t seed,
                                          double effort) {
  // A forecast from a sample of jobs is far less exact than a short run is.
  constexpr double kEffort = 0.3;
  const RunOptions flags = {
      .choices = {.method = Method::kValue, .seed = seed, .effort = kEffort * effort},
      .out = path,
      .finds_bound = false};
  const auto show = [&path](const Json& line, bool /*is_logged*/) {
    cli::ShowProgress(absl::StrFormat("training %s, generation %d, %.0f%%",
                                      path.filename().string(), line["generation"].get<int>(),
                                      100 * line["share"].get<double>()));
  };
  ASSIGN_OR_RETURN(Run run, Run::Open(bench, client::NamedPolicy("best-fit"), flags));
  RETURN_IF_ERROR(run.Train(show));
  return std::move(run.policy);
}

int Main(int argc, char** argv) {
  cli::CommandLine program("Trains reel-assignment policies against reelgym-server.");
  TrainFlags train;
  AddTrain(program, train);
  SweepOptions sweep;
  AddSweep(program, sweep);
  cli::AddAdvise(program, TrainForAdvice);
  return program.Run(argc, argv);
}

}  // namespace
}  // namespace reelgym::training

int main(int argc, char** argv) { return reelgym::training::Main(argc, argv); }
