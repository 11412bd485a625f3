// reelgym-train: the commands that need LibTorch, and their flags.
#include "client/cli/command_line.h"
#include "training/commands/advise.h"
#include "training/commands/sweep.h"
#include "training/commands/train.h"

namespace reelgym::training {
namespace {

using cli::WholeNumber;

// A flag that takes one of an enum's names.
template <typename Choice, typename Target>
void AddChoice(CLI::App& command, const char* flag, Target& target, const char* help) {
  std::vector<std::string> names;
  for (const auto& [name, choice] : Names<Choice>()) names.push_back(name);
  const auto set = [&target](const std::string& name) { target = Names<Choice>().at(name); };
  command.add_option_function<std::string>(flag, set, help)->check(CLI::IsMember(names));
}

void AddRunFlags(CLI::App& command, std::string& out, double& effort) {
  command.add_option("--out", out, "The folder to work in, or to resume (default: under runs/)");
  command.add_option("--effort", effort, "About this many times the work (default: 1)")
      ->check(cli::RealNumber(0.05, 1000));
}

void AddTrainingFlags(CLI::App& command, TrainFlags& flags) {
  Choices& choices = flags.choices;
  AddRunFlags(command, flags.out, choices.effort);
  AddChoice<Net>(command, "--net", choices.net, "Default: afterstate");
  AddChoice<Recipe>(command, "--recipe", choices.recipe,
                    "paper: the settings of the paper's Table 3");
  command.add_option("--generations", choices.generations, "Run exactly this many")
      ->transform(WholeNumber(1, 9999));
  command.add_option("--samples", choices.samples, "Samples in every generation")
      ->transform(WholeNumber(1, uint64_t{1} << 40));
  command
      .add_option("--width", choices.width,
                  "Hidden units of the afterstate network, a multiple of 16")
      ->transform(WholeNumber(16, 512));
  command.add_option("--horizon", choices.horizon, "DCL: jobs in a rollout")
      ->transform(WholeNumber(1, 65'536));
  command.add_option("--rollouts", choices.rollouts, "DCL: rollouts for each action")
      ->transform(WholeNumber(1, 65'536));
  command.add_option("--device", flags.backend.device, "Where LibTorch fits (default: cpu)");
}

int Main(int argc, char** argv) {
  cli::CommandLine program("Trains reel-assignment policies against reelgym-server.");

  TrainFlags train;
  CLI::App* command = &program.Add("train", "Train a policy", [&](const cli::CommonFlags& common) {
    return RunTrain(common, train);
  });
  AddChoice<Method>(*command, "--method", train.choices.method, "Default: dcl");
  command->add_option("--start", train.start,
                      "The policy to improve on: a name or a policy file (default: index)");
  command
      ->add_option("--time-limit", train.time_limit,
                   "Seconds, after which the best policy so far is the result")
      ->check(cli::RealNumber(0, 1e9));
  command->add_flag_function(
      "--look-ahead,!--no-look-ahead", [&](int64_t count) { train.look_ahead = count > 0; },
      "Try the result with a look one job ahead (default: at a high --effort)");
  AddTrainingFlags(*command, train);

  SweepFlags sweep;
  command = &program.Add(
      "sweep", "Show waste against the number of reels",
      [&](const cli::CommonFlags& common) { return RunSweep(common, sweep); }, /*own_reels=*/true);
  command->add_option("--reels", sweep.reels, "As in 2,3,4,5,8")
      ->delimiter(',')
      ->required()
      ->transform(WholeNumber(1, 1 << 30));
  command
      ->add_option(
          "--policy", sweep.policies,
          "A name, or dcl or value to train one; may be repeated (default: the four baselines)")
      ->delimiter(',');
  command->add_option("--steps", sweep.jobs, "Jobs to count for each result (default: 32e6)")
      ->transform(WholeNumber(1, 10'000'000'000));
  AddTrainingFlags(*command, sweep.training);

  AdviseFlags advise;
  command = &program.Add("advise", "Say what a trained policy would save on a shop's future jobs",
                         [&](const cli::CommonFlags& common) { return RunAdvise(common, advise); });
  command->add_option("--each", advise.each,
                      "The column of colours or materials, each of which has its own reels");
  AddRunFlags(*command, advise.out, advise.effort);
  command->get_option("--job-error")
      ->description(
          "Percent by which a job's real use may differ from its estimate (default: what the "
          "history shows, or 2)");
  command->get_option("--repeat")
      ->description(
          "The chance that a job is the same as the one before it (default: what the history "
          "shows)");

  return program.Run(argc, argv);
}

}  // namespace
}  // namespace reelgym::training

int main(int argc, char** argv) { return reelgym::training::Main(argc, argv); }
