// A server of the caller's own, as a child process.
#ifndef REELGYM_LOCAL_SERVER_H_
#define REELGYM_LOCAL_SERVER_H_

#include <sys/types.h>

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace reelgym::client {

// One of reelgym's programs: the one beside this executable, or else the first on the PATH.
absl::StatusOr<std::filesystem::path> FindProgram(const std::string& name);

// `reelgym-server --private`, or the program that $REELGYM_SERVER_BIN names. It ends with this
// object, or with this process however that ends. Ctrl-C at the terminal does not reach it.
class LocalServer {
 public:
  // `flags` are passed on to the server.
  static absl::StatusOr<std::unique_ptr<LocalServer>> Start(
      const std::vector<std::string>& flags = {});

  LocalServer(const LocalServer&) = delete;
  LocalServer& operator=(const LocalServer&) = delete;
  ~LocalServer();

  const std::string& address() const { return address_; }

 private:
  LocalServer(pid_t pid, int socket) : pid_(pid), socket_(socket) {}

  pid_t pid_;
  // The other end is the server's standard input and output.
  int socket_;
  std::string address_;
};

}  // namespace reelgym::client

#endif  // REELGYM_LOCAL_SERVER_H_
