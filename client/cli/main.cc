// reelgym: the commands and their flags.
#include <unistd.h>

#include <string_view>

#include "client/cli/command_line.h"
#include "client/cli/commands.h"
#include "client/cli/progress.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

// Becomes reelgym-train, so that the other commands start without loading LibTorch.
int HandOver(char** argv) {
  const absl::StatusOr<std::filesystem::path> trainer = client::FindProgram("reelgym-train");
  if (trainer.ok()) execv(trainer->c_str(), argv);
  Note(absl::StrCat("reelgym: ",
                    trainer.ok() ? "cannot run " + trainer->string() : trainer.status().message()));
  return 1;
}

void AddAssignFlags(CLI::App& command, AssignFlags& flags) {
  command.add_option(
      "--policy", flags.policy,
      "A name, or a policy file, which can stand for the problem too (default: auto)");
  CLI::Option* remaining =
      command.add_option("--remaining", flags.remaining, "Grams on each reel, as in 3412,880,0");
  CLI::Option* spools = command
                            .add_option("--spools", flags.spools,
                                        "Spoolman's address, or a file with its list of spools")
                            ->excludes(remaining);
  command.add_option("--filament", flags.filament, "Spoolman's id of the filament to print with")
      ->transform(WholeNumber(0, INT64_MAX))
      ->needs(spools);
  command.add_option("--job", flags.job, "Grams that the job needs, or its G-code or .gcode.3mf")
      ->required();
  command.add_option("--slot", flags.slot, "Which of a sliced file's filaments, from 0")
      ->transform(WholeNumber(0, 255));
  command.add_option("--plate", flags.plate, "Which of a .gcode.3mf's plates, from 1")
      ->transform(WholeNumber(1, 1000));
  command.add_option("--queue", flags.queue, "The jobs that follow, in their order, as in 80,300");
}

int Main(int argc, char** argv) {
  const std::string_view first = argc > 1 ? argv[1] : "";
  if (first == "advise" || first == "train" || first == "sweep") return HandOver(argv);

  CommandLine program("Finds the way of putting print jobs on reels that wastes least filament.");
  // Here for the help text alone.
  program.Add("advise", "Say what a trained policy would save on a shop's future jobs", nullptr);
  program.Add("train", "Train a policy", nullptr);
  program.Add("sweep", "Show waste against the number of reels", nullptr);

  EvaluateFlags evaluate;
  CLI::App* command =
      &program.Add("evaluate", "Measure policies' long-run waste",
                   [&](const CommonFlags& common) { return RunEvaluate(common, evaluate); });
  command->add_option("--policy", evaluate.policies,
                      "A hosted policy's name or a policy file; may be repeated (default: random, "
                      "first-fit, best-fit and index)");
  CLI::Option* steps =
      command->add_option("--steps", evaluate.jobs, "Jobs to count for each policy (default: 32e6)")
          ->transform(WholeNumber(1, 10'000'000'000));
  command
      ->add_flag("--replay", evaluate.replay, "Run over the jobs of --orders, in their real order")
      ->excludes(steps)
      ->needs("--orders");
  command->add_option("--queue", evaluate.queue, "Jobs that are known ahead (default: 0)")
      ->transform(WholeNumber(0, 8))
      ->excludes("--replay");
  double tolerance = 0.001;
  command = &program.Add("solve", "Bracket the least possible waste",
                         [&](const CommonFlags& common) { return RunSolve(common, tolerance); });
  command
      ->add_option("--tolerance", tolerance,
                   "The width to reach, in grams per job (default: 0.001)")
      ->check(RealNumber(1e-5, 1e3));

  AssignFlags assign;
  AddAssignFlags(program.Add("assign", "Say which reel to use for a job",
                             [&](const CommonFlags& common) { return RunAssign(common, assign); }),
                 assign);

  std::string out;
  command = &program.Add("problem", "Show or save a problem as it was read",
                         [&](const CommonFlags& common) { return RunProblem(common, out); });
  command->add_option("--out", out, "Save it as a JSON problem file");

  return program.Run(argc, argv);
}

}  // namespace
}  // namespace reelgym::cli

int main(int argc, char** argv) { return reelgym::cli::Main(argc, argv); }
