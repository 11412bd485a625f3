#include "client/cli/command_line.h"

#include <cmath>
#include <iostream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "client/cli/progress.h"
#include "orders/filament.h"
#include "support/status.h"
#include "support/wire.h"

namespace reelgym::cli {
namespace {

void AddProblemFlags(CLI::App& command, CommonFlags& flags, bool own_reels) {
  command.option_defaults()->group("Problem");
  CLI::Option* paper_case = command.add_option("--case", flags.paper_case,
                                               "One of the paper's job distributions, 1 to 4");
  CLI::Option* file = command
                          .add_option("--problem", flags.problem_file,
                                      "A JSON file with capacity, weights and probabilities")
                          ->excludes(paper_case);
  CLI::Option* orders =
      command.add_option("--orders", flags.orders_file, "Past jobs, as CSV, .xlsx or JSON")
          ->excludes(paper_case, file);
  if (!own_reels)
    command.add_option("--reels", flags.reels, "How many reels are open")
        ->transform(WholeNumber(1, 1 << 30));
  command
      .add_option("--job-error", flags.job_error_percent,
                  "Percent by which a job's real use may differ from its estimate (default: 0)")
      ->transform([](std::string text) { return text.erase(text.find_last_not_of('%') + 1); })
      ->check(RealNumber(0, 50));
  command.add_option("--reserve", flags.reserve, "Grams that must stay on a reel (default: 0)")
      ->transform(WholeNumber(0, 1 << 30));
  command
      .add_option("--repeat", flags.repeat,
                  "The chance that a job is the same as the one before it (default: 0)")
      ->check(RealNumber(0, 0.999));

  command.option_defaults()->group("With --orders");
  client::OrdersOptions& options = flags.orders;
  orders->needs(command.add_option("--capacity", options.capacity, "Grams on a new reel")
                    ->transform(WholeNumber(1, 1 << 30))
                    ->needs(orders));
  command.add_option("--column", options.column, "The weight column's name or number")
      ->needs(orders);
  command
      .add_option("--count-column", options.count_column,
                  "The column of counts or probabilities, or none")
      ->needs(orders);
  command
      .add_option("--where", options.where, "COLUMN=VALUE: keep only such rows; may be repeated")
      ->needs(orders);
  command.add_option("--unit", options.unit, "The unit of the weight column")
      ->check(CLI::IsMember({"g", "kg", "mm", "cm", "m", "mm3", "cm3", "ml"}))
      ->needs(orders);
  command.add_option("--decimal", options.decimal, "The decimal mark")
      ->check(CLI::IsMember({"point", "comma"}))
      ->needs(orders);
  command
      .add_option("--status", options.status, "all: also count unfinished jobs at their estimate")
      ->check(CLI::IsMember({"all"}))
      ->needs(orders);
  command.add_option("--sheet", options.sheet, "The sheet of a workbook")->needs(orders);
  command.add_option("--grid", options.grid, "Round weights up to a multiple of these grams")
      ->transform(WholeNumber(1, 1 << 30))
      ->needs(orders);

  command.option_defaults()->group("For lengths and volumes in a history or in G-code");
  using client::Filament;
  command.add_option("--density", options.density, "In g/cm³ (default: the file's, or 1.24)")
      ->check(RealNumber(Filament::kLeastDensity, Filament::kMostDensity));
  command.add_option("--diameter", options.diameter, "In mm (default: the file's, or 1.75)")
      ->check(RealNumber(Filament::kLeastDiameter, Filament::kMostDiameter));
}

void AddServerFlags(CLI::App& command, CommonFlags& flags) {
  command.option_defaults()->group("Server");
  CLI::Option* servers =
      command
          .add_option("--server", flags.servers, "HOST:PORT[,HOST:PORT...] (default: start one)")
          ->delimiter(',');
  command.add_option("--threads", flags.threads, "Threads of the server that is started")
      ->transform(WholeNumber(1, 1024))
      ->excludes(servers);
  command
      .add_option("--patience", flags.patience_seconds,
                  "Seconds to wait when every server is lost (default: 60)")
      ->check(RealNumber(0, 86400));
  command.add_flag("--tls", flags.tls, "Use TLS; the flags below imply it")->needs(servers);
  command.add_option("--tls-ca", flags.tls_ca, "The authority to trust (default: the system's)")
      ->needs(servers);
  command.add_option("--tls-name", flags.tls_name, "The name on the servers' certificates")
      ->needs(servers);
  command.add_option("--tls-cert", flags.tls_cert, "A client certificate (PEM)")->needs(servers);
  command.add_option("--tls-key", flags.tls_key, "Its private key (PEM)")->needs(servers);
  command.add_option("--token-file", flags.token_file, "A bearer token (or set REELGYM_TOKEN)")
      ->needs(servers);
}

}  // namespace

CLI::Validator WholeNumber(uint64_t low, uint64_t high) {
  const auto check = [low, high](std::string& text) -> std::string {
    const std::string digits = absl::StrReplaceAll(text, {{"_", ""}});
    uint64_t value = 0;
    bool ok = absl::SimpleAtoi(digits, &value);
    if (double real = 0; !ok && absl::SimpleAtod(digits, &real) && real >= 0 && real < 0x1p53) {
      value = static_cast<uint64_t>(real);
      ok = real == std::floor(real);
    }
    if (ok && value >= low && value <= high) {
      text = absl::StrCat(value);
      return "";
    }
    const bool too_high = ok && value > high;
    return absl::StrCat("must be a whole number of ", too_high ? "at most " : "at least ",
                        too_high ? high : low, ", not ", text);
  };
  return {check, ""};
}

CLI::Validator RealNumber(double low, double high) {
  const auto check = [low, high](const std::string& text) -> std::string {
    if (double value = 0; absl::SimpleAtod(text, &value) && value >= low && value <= high)
      return "";
    return absl::StrCat("must be a number from ", low, " to ", high, ", not ", text);
  };
  return {check, ""};
}

CommandLine::CommandLine(const std::string& description) : app_(description, "reelgym") {
  app_.set_version_flag("--version", "reelgym " REELGYM_VERSION);
  app_.require_subcommand(0, 1);
}

CLI::App& CommandLine::Add(const std::string& name, const std::string& description,
                           std::function<absl::Status(const CommonFlags&)> run, bool own_reels) {
  CLI::App& command = *app_.add_subcommand(name, description);
  commands_[&command] = std::move(run);
  command.set_version_flag("--version", "reelgym " REELGYM_VERSION);
  command.add_option("--seed", flags_.seed, "Default: 1")->transform(WholeNumber(0, UINT64_MAX));
  command.add_flag("--json", flags_.json, "Print the result as JSON");
  AddProblemFlags(command, flags_, own_reels);
  AddServerFlags(command, flags_);
  command.option_defaults()->group("Options");
  return command;
}

int CommandLine::Run(int argc, char** argv) {
  try {
    app_.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (app_.exit(error) == 0) return 0;
    if (app_.get_subcommands().empty()) std::cerr << "\n" << app_.help();
    return 2;
  }
  if (app_.get_subcommands().empty()) {
    std::cerr << app_.help();
    return 2;
  }
  // What gRPC would log also reaches us as a status.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) RouteLibraryLogs(nullptr);
  absl::Status status;
  try {
    status = commands_.at(app_.get_subcommands().front())(flags_);
  } catch (const std::exception& error) {
    status = absl::InternalError(error.what());
  }
  if (!std::cout.flush()) status.Update(absl::InternalError("cannot write to standard output"));
  if (status.ok()) return 0;
  Note(absl::StrCat("reelgym: ", status.message()));
  return absl::IsInvalidArgument(status) ? 2 : 1;
}

}  // namespace reelgym::cli
