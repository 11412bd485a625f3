// reelgym: the commands and their flags.
#include <unistd.h>

#include <string_view>

#include "client/cli/advise/advise.h"
#include "client/cli/assign/assign.h"
#include "client/cli/commands.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

// Becomes reelgym-train, so that the other commands start without loading LibTorch.
int HandOver(int argc, char** argv) {
  const absl::StatusOr<std::filesystem::path> trainer = client::FindProgram("reelgym-train");
  if (trainer.ok()) execv(trainer->c_str(), argv);
  const std::string cause =
      trainer.ok() ? "cannot run " + trainer->string() : std::string(trainer.status().message());
  return Fail(absl::InternalError(cause), argc, argv);
}

void AddEvaluateFlags(const Command& command, EvaluateFlags& flags) {
  command.Words("--policy", flags.policies,
                "A hosted policy's name or a policy file; may be repeated (default: random, "
                "first-fit, best-fit and index)");
  command.Whole("--steps", flags.jobs, 1, 10'000'000'000,
                "Jobs to count for each policy (default: 32e6, or 2e6 with a window)");
  command.Switch("--replay", flags.replay, "Run over the jobs of --orders, in their real order")
      .Excludes("--steps")
      .Needs("--orders");
  command.Whole("--queue", flags.queue, 0, 8, "Jobs that are known ahead (default: 0)")
      .Excludes("--replay");
}

void AddAssignFlags(const Command& command, AssignFlags& flags) {
  command.Text("--policy", flags.policy,
               "A name, or a policy file, which can stand for the problem too (default: auto)");
  command.Words("--remaining", flags.remaining, "Grams on each reel, as in 3412,880,0");
  command.Text("--spools", flags.spools, "Spoolman's address, or a file with its list of spools")
      .Excludes("--remaining");
  AddWholes(command, "--filament", flags.filaments, 0, INT64_MAX,
            "Spoolman's id of the filament to print with; may be repeated to pool several")
      .Needs("--spools");
  const auto read_in_use = [&flags](const std::string& text) {
    // A script that lists the busy reels may have none to list.
    if (text.empty()) return absl::OkStatus();
    ASSIGN_OR_RETURN(flags.in_use.emplace_back(), ParseWhole(text, 0, INT64_MAX));
    return absl::OkStatus();
  };
  command
      .AddList("--in-use", "INT", read_in_use,
               "The reels that are printing, from 0, as in 0,2. With --spools, their ids")
      .SplitAtCommas();
  command.Text("--job", flags.job, "Grams that the job needs, or its G-code or .gcode.3mf");
  command
      .Words("--waiting", flags.waiting,
             "In place of --job: the jobs to choose from, oldest first, as in 300,120,450")
      .Excludes("--job");
  AddWholes(command, "--passed", flags.passed, 0, 1 << 30,
            "How often each waiting job was passed over, as in 2,0,0 (default: never)")
      .Needs("--waiting");
  command.Whole("--slot", flags.slot, 0, 255, "Which of a sliced file's filaments, from 0");
  command.Whole("--plate", flags.plate, 1, 1000, "Which of a .gcode.3mf's plates, from 1");
  command.Words("--queue", flags.queue, "The jobs that follow, in their order, as in 80,300")
      .Excludes("--waiting");
}

void AddFloorFlags(const Command& command, FloorFlags& flags) {
  command.Text("shop", flags.shop, "The JSON file that lists the shop's filaments").Required();
  command.Text("--listen", flags.listen, "HOST:PORT (port 0 picks one)").Default(flags.listen);
  command.Text("--data", flags.data,
               "The folder of the database (default: SHOP.data, beside the file)");
  command.Text("--token-file", flags.token_file,
               "Require this bearer token (or set REELGYM_TOKEN)");
}

int Main(int argc, char** argv) {
  const std::string_view first = argc > 1 ? argv[1] : "";
  // The wheel's launcher sets this where its trainer lacks torch.
  const bool can_train =
      std::getenv("REELGYM_NO_TRAINER") == nullptr && client::FindProgram("reelgym-train").ok();
  if (first == "train" || first == "sweep" || (first == "advise" && can_train))
    return HandOver(argc, argv);

  CommandLine program("Finds the way of putting print jobs on reels that wastes least filament.");
  AddAdvise(program, nullptr);
  // Here for the help text alone.
  program.Add("train", "Train a policy", nullptr);
  program.Add("sweep", "Show waste against the number of reels, or the window", nullptr);

  EvaluateFlags evaluate;
  AddEvaluateFlags(
      program.Add("evaluate", "Measure policies' long-run waste",
                  [&](const CommonFlags& common) { return RunEvaluate(common, evaluate); }),
      evaluate);

  double tolerance = 0.001;
  program
      .Add("solve", "Bracket the least possible waste",
           [&](const CommonFlags& common) { return RunSolve(common, tolerance); })
      .Real("--tolerance", tolerance, 1e-5, 1e3,
            "The width to reach, in grams per job (default: 0.001)");

  AssignFlags assign;
  AddAssignFlags(program.Add("assign", "Say which reel to use for a job, or which job goes next",
                             [&](const CommonFlags& common) { return RunAssign(common, assign); }),
                 assign);

  FloorFlags floor;
  AddFloorFlags(
      program.AddService("floor", "Serve the board that says which job goes on which printer",
                         [&](const CommonFlags& /*common*/) { return RunFloor(floor); }),
      floor);

  std::string out;
  program
      .Add("problem", "Show or save a problem as it was read",
           [&](const CommonFlags& common) { return RunProblem(common, out); })
      .Text("--out", out, "Save it as a JSON problem file");

  return program.Run(argc, argv);
}

}  // namespace
}  // namespace reelgym::cli

int main(int argc, char** argv) { return reelgym::cli::Main(argc, argv); }
