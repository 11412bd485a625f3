#include "client/cli/common/command_line.h"

#include <iostream>

#include "client/cli/common/terminal.h"
#include "client/shop/history/filament.h"
#include "support/device.h"
#include "support/status.h"
#include "support/wire.h"

namespace reelgym::cli {
namespace {

void AddProblemFlags(const Command& command, CommonFlags& flags, bool is_sweep) {
  command.Group("Problem");
  command.Whole("--case", flags.paper_case, 0, 1 << 30,
                "One of the paper's job distributions, 1 to 4");
  command
      .Text("--problem", flags.problem_file, "A JSON file with capacity, weights and probabilities")
      .Excludes("--case");
  command.Text("--orders", flags.orders_file, "Past jobs, as CSV, .xlsx or JSON")
      .Excludes("--case")
      .Excludes("--problem");
  if (!is_sweep) command.Whole("--reels", flags.reels, 1, 1 << 30, "How many reels are open");
  AddRuleFlags(command, flags, is_sweep);

  command.Group("With --orders");
  client::OrdersOptions& options = flags.orders;
  for (const Flag& flag :
       {command.Whole("--capacity", options.capacity, 1, 1 << 30, "Grams on a new reel"),
        command.Text("--column", options.column, "The weight column's name or number"),
        command.Text("--count-column", options.count_column,
                     "The column of counts or probabilities, or none"),
        command.Words("--where", options.where,
                      "COLUMN=VALUE: keep only such rows; may be repeated"),
        command.Choice("--unit", {"g", "kg", "mm", "cm", "m", "mm3", "cm3", "ml"}, options.unit,
                       "The unit of the weight column"),
        command.Choice("--decimal", {"point", "comma"}, options.decimal, "The decimal mark"),
        command.Choice("--status", {"all"}, options.status,
                       "all: also count unfinished jobs at their estimate"),
        command.Text("--sheet", options.sheet, "The sheet of a workbook"),
        command.Whole("--grid", options.grid, 1, 1 << 30,
                      "Round weights up to a multiple of these grams")})
    flag.Needs("--orders");
  command.Find("--capacity").Excludes("--new-reels");

  command.Group("For lengths and volumes in a history or in G-code");
  using client::Filament;
  command.Real("--density", options.density, Filament::kLeastDensity, Filament::kMostDensity,
               "In g/cm³ (default: the file's, or 1.24)");
  command.Real("--diameter", options.diameter, Filament::kLeastDiameter, Filament::kMostDiameter,
               "In mm (default: the file's, or 1.75)");
}

void AddServerFlags(const Command& command, CommonFlags& flags) {
  command.Group("Server");
  client::ConnectionOptions& options = flags.connection;
  command.Words("--server", options.addresses, "HOST:PORT[,HOST:PORT...] (default: start one)")
      .SplitAtCommas();
  command.Whole("--threads", flags.threads, 1, 1024, "Threads of the server that is started")
      .Excludes("--server");
  const auto read_device = [&flags](const std::string& text) {
    return ParseDevice(flags.device = text).status();
  };
  command.Add("--device", "NAME", read_device,
              absl::StrCat("For the server that is started, and for training: ", kDeviceHelp));
  command.Real("--patience", flags.patience_seconds, 0, 86400,
               "Seconds to wait when every server is lost (default: 60)");
  for (const Flag& flag :
       {command.Switch("--tls", options.tls, "Use TLS; the flags below imply it"),
        command.Text("--tls-ca", flags.tls_ca, "The authority to trust (default: the system's)"),
        command.Text("--tls-name", options.server_name, "The name on the servers' certificates"),
        command.Text("--tls-cert", flags.tls_cert, "A client certificate (PEM)"),
        command.Text("--tls-key", flags.tls_key, "Its private key (PEM)"),
        command.Text("--token-file", options.token_file, "A file with the servers' bearer token")})
    flag.Needs("--server");
}

const char* KindOf(const absl::Status& failure) {
  if (absl::IsInvalidArgument(failure)) return "bad-input";
  if (absl::IsResourceExhausted(failure)) return "too-large";
  if (absl::IsUnavailable(failure) || absl::IsDeadlineExceeded(failure)) return "unavailable";
  return absl::IsUnauthenticated(failure) ? "credentials" : "failed";
}

}  // namespace

void AddPartFlag(const Command& command, std::optional<stored::Part>& part) {
  const auto read = [&part](const std::string& text) {
    const size_t slash = text.find('/');
    if (slash == std::string::npos) return BadInput("give I/N, as in 0/4");
    ASSIGN_OR_RETURN(const size_t count, ParseWhole(text.substr(slash + 1), 1, 10'000));
    ASSIGN_OR_RETURN(const size_t index, ParseWhole(text.substr(0, slash), 0, count - 1));
    part = {index, count};
    return absl::OkStatus();
  };
  command.Add("--part", "I/N", read, "Do only this part of the work, counting from 0");
}

Command CommandLine::Add(const std::string& name, const std::string& description, Action run,
                         bool is_sweep) {
  Command command = program_.AddCommand(name, description);
  commands_.emplace_back(command, std::move(run));
  command.Whole("--seed", flags_.seed, 0, UINT64_MAX, "Default: 1");
  command.Switch("--json", flags_.json, "Print the result as JSON");
  AddProblemFlags(command, flags_, is_sweep);
  AddServerFlags(command, flags_);
  command.Group("Options");
  return command;
}

Command CommandLine::AddService(const std::string& name, const std::string& description,
                                Action run) {
  Command command = program_.AddCommand(name, description);
  commands_.emplace_back(command, std::move(run));
  command.Group("Options");
  return command;
}

int CommandLine::Run(int argc, char** argv) {
  const absl::StatusOr<bool> is_to_run = program_.Read(argc, argv);
  if (!is_to_run.value_or(false)) return is_to_run.ok() ? 0 : Fail(is_to_run.status(), argc, argv);
  // What gRPC would log also reaches us as a status.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) RouteLibraryLogs(nullptr);
  absl::Status status;
  try {
    for (const auto& [command, run] : commands_) {
      if (command.was_chosen()) status = run(flags_);
    }
  } catch (const std::exception& error) {
    status = absl::InternalError(error.what());
  }
  if (!std::cout.flush()) status.Update(absl::InternalError("cannot write to standard output"));
  return status.ok() ? 0 : Fail(status, argc, argv);
}

int Fail(const absl::Status& failure, int argc, char** argv) {
  const std::string message(failure.message());
  Note("reelgym: " + message);
  // The flags may have failed before this one was read.
  if (std::count(argv, argv + argc, std::string_view("--json")) > 0)
    PrintJson({{"error", {{"kind", KindOf(failure)}, {"message", message}}}});
  return absl::IsInvalidArgument(failure) ? 2 : 1;
}

}  // namespace reelgym::cli
