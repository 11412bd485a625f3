#include "support/flags.h"

#include <CLI/CLI.hpp>
#include <cmath>
#include <iostream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"

namespace reelgym {
namespace {

void ReadOrThrow(const std::string& name, const Command::Reader& read, const std::string& text) {
  if (const absl::Status status = read(text); !status.ok())
    throw CLI::ValidationError(name, std::string(status.message()));
}

}  // namespace

absl::StatusOr<uint64_t> ParseWhole(const std::string& text, uint64_t low, uint64_t high) {
  const std::string digits = absl::StrReplaceAll(text, {{"_", ""}});
  uint64_t value = 0;
  bool ok = absl::SimpleAtoi(digits, &value);
  if (double real = 0; !ok && absl::SimpleAtod(digits, &real) && real >= 0 && real < 0x1p53) {
    value = static_cast<uint64_t>(real);
    ok = real == std::floor(real);
  }
  if (ok && value >= low && value <= high) return value;
  const bool too_high = ok && value > high;
  return BadInput("must be a whole number of ", too_high ? "at most " : "at least ",
                  too_high ? high : low, ", not ", text);
}

absl::StatusOr<double> ParseReal(const std::string& text, double low, double high) {
  if (double value = 0; absl::SimpleAtod(text, &value) && value >= low && value <= high)
    return value;
  return BadInput("must be a number from ", low, " to ", high, ", not ", text);
}

const Flag& Flag::Required() const {
  option_.required();
  return *this;
}

const Flag& Flag::Needs(const std::string& other) const {
  option_.needs(command_.get_option(other));
  return *this;
}

const Flag& Flag::Excludes(const std::string& other) const {
  option_.excludes(command_.get_option(other));
  return *this;
}

const Flag& Flag::SplitAtCommas() const {
  option_.delimiter(',');
  return *this;
}

const Flag& Flag::Hide() const {
  option_.group("");
  return *this;
}

const Flag& Flag::Describe(const std::string& help) const {
  option_.description(help);
  return *this;
}

const Flag& Flag::Default(const absl::AlphaNum& value) const {
  option_.default_str(absl::StrCat(value));
  return *this;
}

Command::Command(std::shared_ptr<CLI::App> app) : app_(std::move(app)) {}

Command::Command(const std::string& name, const std::string& description)
    : app_(std::make_shared<CLI::App>(description, name)) {
  app_->set_version_flag("--version", name + " " REELGYM_VERSION);
}

Command Command::AddCommand(const std::string& name, const std::string& description) const {
  app_->require_subcommand(0, 1);
  CLI::App* command = app_->add_subcommand(name, description);
  command->set_version_flag("--version", app_->version());
  return Command({app_, command});
}

void Command::Group(const std::string& heading) const { app_->option_defaults()->group(heading); }

Flag Command::Find(const std::string& name) const { return {*app_, *app_->get_option(name)}; }

Flag Command::Add(const std::string& name, const std::string& kind, const Reader& read,
                  const std::string& help) const {
  const auto take = [name, read](const std::string& text) { ReadOrThrow(name, read, text); };
  return {*app_, *app_->add_option_function<std::string>(name, take, help)->type_name(kind)};
}

Flag Command::AddList(const std::string& name, const std::string& kind, const Reader& read,
                      const std::string& help) const {
  using Texts = std::vector<std::string>;
  const auto take = [name, read](const Texts& texts) {
    for (const std::string& text : texts) ReadOrThrow(name, read, text);
  };
  return {*app_, *app_->add_option_function<Texts>(name, take, help)->type_name(kind)};
}

Flag Command::Switch(const std::string& name, const std::function<void(bool)>& set,
                     const std::string& help) const {
  const auto take = [set](int64_t count) { set(count > 0); };
  return {*app_, *app_->add_flag_function(name, take, help)};
}

Flag Command::Switch(const std::string& name, bool& target, const std::string& help) const {
  return {*app_, *app_->add_flag(name, target, help)};
}

Flag Command::Text(const std::string& name, std::string& target, const std::string& help) const {
  return {*app_, *app_->add_option(name, target, help)};
}

Flag Command::Words(const std::string& name, std::vector<std::string>& target,
                    const std::string& help) const {
  return {*app_, *app_->add_option(name, target, help)};
}

Flag Command::Choice(const std::string& name, const std::vector<std::string>& choices,
                     const std::function<void(const std::string&)>& set,
                     const std::string& help) const {
  return {*app_,
          *app_->add_option_function<std::string>(name, set, help)->check(CLI::IsMember(choices))};
}

Flag Command::Choice(const std::string& name, const std::vector<std::string>& choices,
                     std::string& target, const std::string& help) const {
  const auto set = [&target](const std::string& choice) { target = choice; };
  return Choice(name, choices, set, help);
}

absl::StatusOr<bool> Command::Read(int argc, char** argv) const {
  std::string complaint = "name a command";
  try {
    app_->parse(argc, argv);
    if (app_->get_require_subcommand_max() == 0 || !app_->get_subcommands().empty()) return true;
  } catch (const CLI::Success& request) {
    app_->exit(request);
    return false;
  } catch (const CLI::ParseError& error) {
    complaint = error.what();
  }
  if (app_->get_require_subcommand_max() > 0 && app_->get_subcommands().empty())
    std::cerr << app_->help() << "\n";
  return BadInput(complaint, ". See --help");
}

bool Command::was_chosen() const { return app_->parsed(); }

}  // namespace reelgym
