#include <csignal>
#include <iostream>

#include "absl/strings/str_join.h"
#include "client/cli/commands.h"
#include "client/cli/common/terminal.h"
#include "client/shop/floor/floor.h"
#include "support/secrets.h"

namespace reelgym::cli {
namespace {

// `advise`, on the servers that the flags name.
absl::StatusOr<std::vector<std::string>> AdviseCommand(const CommonFlags& flags) {
  ASSIGN_OR_RETURN(const std::filesystem::path program, client::FindProgram("reelgym"));
  std::vector<std::string> words = {program, "advise"};
  for (const auto& [flag, value] :
       {std::pair("--server=", absl::StrJoin(flags.servers, ",")),
        {"--threads=", flags.threads ? absl::StrCat(*flags.threads) : ""},
        {"--patience=", flags.patience_seconds ? absl::StrCat(*flags.patience_seconds) : ""},
        {"--tls-ca=", flags.tls_ca},
        {"--tls-name=", flags.tls_name},
        {"--tls-cert=", flags.tls_cert},
        {"--tls-key=", flags.tls_key},
        {"--token-file=", flags.token_file}}) {
    if (!value.empty()) words.push_back(flag + value);
  }
  if (flags.tls) words.emplace_back("--tls");
  return words;
}

}  // namespace

absl::Status RunFloor(const CommonFlags& common, const FloorFlags& flags) {
  std::vector<std::string> notes;
  const absl::StatusOr<shop::ShopFile> shop = shop::ShopFile::Load(flags.shop, notes);
  RETURN_IF_ERROR(WithContext(flags.shop, shop.status()));
  std::ranges::for_each(notes, Note);
  shop::FloorOptions options = {.listen = flags.listen, .folder = flags.data};
  if (flags.data.empty())
    options.folder = std::filesystem::path(flags.shop).replace_extension(".data");
  options.read_tokens = std::bind_front(ReadTokens, flags.token_file, TokenOfEnvironment());
  ASSIGN_OR_RETURN(options.advise, AdviseCommand(common));
  // That token is the floor's, and is not for the servers that train.
  unsetenv("REELGYM_TOKEN");

  // Blocked before any thread starts, so that all threads inherit the mask.
  sigset_t signals;
  sigemptyset(&signals);
  for (int number : {SIGTERM, SIGINT}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  return shop::ServeFloor(*shop, options, [&](const std::string& address) {
    std::cout << "listening on " << address << std::endl;
    Note("Open http://" + address + " in a browser. The data are in " + options.folder.string() +
         ".");
    int number = 0;
    sigwait(&signals, &number);
  });
}

}  // namespace reelgym::cli
