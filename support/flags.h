// Command-line flags. CLI11 parses them, and takes so long to compile that only flags.cc sees it.
#ifndef REELGYM_SUPPORT_FLAGS_H_
#define REELGYM_SUPPORT_FLAGS_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "support/status.h"

namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace reelgym {

// Accepts a whole number from `low` to `high`, also as 1e6 or 1_000_000, and reads 010 as ten.
absl::StatusOr<uint64_t> ParseWhole(const std::string& text, uint64_t low, uint64_t high);
// Accepts a number from `low` to `high`, and so never NaN.
absl::StatusOr<double> ParseReal(const std::string& text, double low, double high);

// A flag that has been added to a command. Other flags are named as in "--orders".
class Flag {
 public:
  Flag(CLI::App& command, CLI::Option& option) : command_(command), option_(option) {}

  const Flag& Required() const;
  const Flag& Needs(const std::string& other) const;
  const Flag& Excludes(const std::string& other) const;
  const Flag& SplitAtCommas() const;
  const Flag& Describe(const std::string& help) const;
  // Leaves it out of the help text.
  const Flag& Hide() const;
  // Shows this value in the help text.
  const Flag& Default(const absl::AlphaNum& value) const;

 private:
  CLI::App& command_;
  CLI::Option& option_;
};

// A program or one of its subcommands. Copies are the same command, and the targets of its flags
// must outlive `Read`.
class Command {
 public:
  // Takes one value of a flag, or says what is wrong with it.
  using Reader = std::function<absl::Status(const std::string&)>;

  Command(const std::string& name, const std::string& description);

  Command AddCommand(const std::string& name, const std::string& description) const;
  // The heading in the help text for the flags that follow.
  void Group(const std::string& heading) const;
  Flag Find(const std::string& name) const;

  // `kind` stands for the value in the help text. The second may be given several values.
  Flag Add(const std::string& name, const std::string& kind, const Reader& read,
           const std::string& help) const;
  Flag AddList(const std::string& name, const std::string& kind, const Reader& read,
               const std::string& help) const;
  // A name such as "--fast,!--no-fast" has a form that turns it off.
  Flag Switch(const std::string& name, const std::function<void(bool)>& set,
              const std::string& help) const;
  Flag Switch(const std::string& name, bool& target, const std::string& help) const;
  Flag Text(const std::string& name, std::string& target, const std::string& help) const;
  Flag Words(const std::string& name, std::vector<std::string>& target,
             const std::string& help) const;
  Flag Choice(const std::string& name, const std::vector<std::string>& choices,
              const std::function<void(const std::string&)>& set, const std::string& help) const;
  Flag Choice(const std::string& name, const std::vector<std::string>& choices, std::string& target,
              const std::string& help) const;

  // The target of these two is a number, or an optional one.
  template <typename T>
  Flag Whole(const std::string& name, T& target, uint64_t low, uint64_t high,
             const std::string& help) const {
    const auto read = [&target, low, high](const std::string& text) {
      ASSIGN_OR_RETURN(target, ParseWhole(text, low, high));
      return absl::OkStatus();
    };
    return Add(name, "INT", read, help);
  }
  template <typename T>
  Flag Real(const std::string& name, T& target, double low, double high,
            const std::string& help) const {
    const auto read = [&target, low, high](const std::string& text) {
      ASSIGN_OR_RETURN(target, ParseReal(text, low, high));
      return absl::OkStatus();
    };
    return Add(name, "FLOAT", read, help);
  }

  // False if it has printed the help or the version, and the program is not to run. A program that
  // has subcommands needs one of them.
  absl::StatusOr<bool> Read(int argc, char** argv) const;
  // Whether the command line named this subcommand.
  bool was_chosen() const;

 private:
  explicit Command(std::shared_ptr<CLI::App> app);

  std::shared_ptr<CLI::App> app_;
};

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_FLAGS_H_
