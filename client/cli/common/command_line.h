// Parsing and exit statuses, for reelgym and reelgym-train alike.
#ifndef REELGYM_CLIENT_CLI_COMMON_COMMAND_LINE_H_
#define REELGYM_CLIENT_CLI_COMMON_COMMAND_LINE_H_

#include <functional>
#include <string>
#include <vector>

#include "client/cli/common/inputs.h"
#include "client/stored/folder.h"
#include "support/flags.h"

namespace reelgym::cli {

// A program of subcommands that all take the common flags.
class CommandLine {
 public:
  using Action = std::function<absl::Status(const CommonFlags&)>;

  explicit CommandLine(const std::string& description) : program_("reelgym", description) {}

  // Adds a subcommand, to which the caller may add flags. A sweep adds its own --reels and
  // --window.
  Command Add(const std::string& name, const std::string& description, Action run,
              bool is_sweep = false);

  // The same for one that names no problem and no server.
  Command AddService(const std::string& name, const std::string& description, Action run);

  // Returns the exit status.
  int Run(int argc, char** argv);

 private:
  Command program_;
  CommonFlags flags_;
  std::vector<std::pair<Command, Action>> commands_;
};

// Says what went wrong, with --json among the arguments also as a result. Returns the exit status:
// 2 for bad input, and otherwise 1.
int Fail(const absl::Status& failure, int argc, char** argv);

void AddPartFlag(const Command& command, std::optional<stored::Part>& part);

// A flag for whole numbers, with commas between them.
template <typename T>
Flag AddWholes(const Command& command, const char* name, std::vector<T>& target, uint64_t low,
               uint64_t high, const char* help) {
  const auto read = [&target, low, high](const std::string& text) {
    ASSIGN_OR_RETURN(target.emplace_back(), ParseWhole(text, low, high));
    return absl::OkStatus();
  };
  return command.AddList(name, "INT", read, help).SplitAtCommas();
}

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMON_COMMAND_LINE_H_
