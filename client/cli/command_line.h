// Parsing and exit statuses, for reelgym and reelgym-train alike.
#ifndef REELGYM_CLIENT_CLI_COMMAND_LINE_H_
#define REELGYM_CLIENT_CLI_COMMAND_LINE_H_

#include <CLI/CLI.hpp>
#include <functional>
#include <map>
#include <string>

#include "client/cli/common.h"

namespace reelgym::cli {

// A program of subcommands that all take the common flags.
class CommandLine {
 public:
  explicit CommandLine(const std::string& description);

  // Adds a subcommand, to which the caller may add flags. Unless `own_reels`, it takes --reels N.
  CLI::App& Add(const std::string& name, const std::string& description,
                std::function<absl::Status(const CommonFlags&)> run, bool own_reels = false);

  // Returns the exit status: 2 for bad input, 1 for any other failure.
  int Run(int argc, char** argv);

 private:
  CLI::App app_;
  CommonFlags flags_;
  std::map<const CLI::App*, std::function<absl::Status(const CommonFlags&)>> commands_;
};

// Accepts a whole number from `low` to `high`, also as 1e6 or 1_000_000. For `Option::transform`:
// CLI11 alone would read 010 as octal, and wrap a negative number round.
CLI::Validator WholeNumber(uint64_t low, uint64_t high);

// Accepts a number from `low` to `high`. `CLI::Range` would let NaN through.
CLI::Validator RealNumber(double low, double high);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMAND_LINE_H_
