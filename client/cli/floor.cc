#include <csignal>
#include <iostream>

#include "client/cli/commands.h"
#include "client/cli/common/terminal.h"
#include "client/shop/floor/floor.h"
#include "support/secrets.h"

namespace reelgym::cli {

absl::Status RunFloor(const FloorFlags& flags) {
  shop::FloorOptions options = {
      .shop_file = flags.shop, .listen = flags.listen, .folder = flags.data, .note = Note};
  if (flags.data.empty())
    options.folder = std::filesystem::path(flags.shop).replace_extension(".data");
  options.read_tokens = std::bind_front(ReadTokens, flags.token_file, TokenOfEnvironment());
  // That token is the floor's, and is not for the server that it starts.
  unsetenv("REELGYM_TOKEN");

  // Blocked before any thread starts, so that all threads inherit the mask.
  sigset_t signals;
  sigemptyset(&signals);
  for (int number : {SIGTERM, SIGINT}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  return shop::ServeFloor(options, [&](const std::string& address) {
    std::cout << "listening on " << address << std::endl;
    Note("Open http://" + address + " in a browser. The data are in " + options.folder.string() +
         ".");
    int number = 0;
    sigwait(&signals, &number);
  });
}

}  // namespace reelgym::cli
