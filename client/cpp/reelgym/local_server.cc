#include "reelgym/local_server.h"

#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// What arrives up to a newline, the end of the stream or the timeout. `ended` tells the second.
std::string ReadLine(int socket, absl::Duration timeout, bool& ended) {
  const absl::Time deadline = absl::Now() + timeout;
  std::string line;
  for (pollfd source = {socket, POLLIN, 0}; absl::Now() < deadline;) {
    if (poll(&source, 1, 100) <= 0) continue;
    char next = 0;
    ended = read(socket, &next, 1) <= 0;
    if (ended || next == '\n') break;
    line += next;
  }
  return line;
}

// Returns posix_spawn's error number.
int Spawn(std::vector<std::string> words, int socket, pid_t& pid) {
  std::vector<char*> argv;
  argv.reserve(words.size() + 1);
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, socket, STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&files, socket, STDOUT_FILENO);
  // One call does this from glibc 2.34 on, which is too new for the wheel.
  std::error_code ignored;
  for (const auto& open : std::filesystem::directory_iterator("/dev/fd", ignored)) {
    if (const int file = std::stoi(open.path().filename()); file > STDERR_FILENO)
      posix_spawn_file_actions_addclose(&files, file);
  }
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
  const int error = posix_spawn(&pid, argv[0], &files, &attributes, argv.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  return error;
}

}  // namespace

absl::StatusOr<std::filesystem::path> FindProgram(const std::string& name) {
  std::error_code ignored;
  const char* search_path = std::getenv("PATH");
  std::vector<std::string> folders =
      absl::StrSplit(search_path == nullptr ? "" : search_path, ':', absl::SkipEmpty());
  folders.insert(folders.begin(),
                 std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path());
  for (const std::string& folder : folders) {
    std::filesystem::path program = std::filesystem::path(folder) / name;
    if (access(program.c_str(), X_OK) == 0) return program;
  }
  return absl::NotFoundError(name + " is not installed beside this program or on the PATH");
}

absl::StatusOr<std::unique_ptr<LocalServer>> LocalServer::Start(
    const std::vector<std::string>& flags) {
  const char* named = std::getenv("REELGYM_SERVER_BIN");
  std::string program = named == nullptr ? "" : named;
  if (program.empty()) {
    ASSIGN_OR_RETURN(program, FindProgram("reelgym-server"));
  }
  std::vector<std::string> words = {program, "--private", "--log-level", "warn"};
  words.insert(words.end(), flags.begin(), flags.end());

  std::array<int, 2> ends = {};
  pid_t pid = 0;
  int error = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) == 0 ? 0 : errno;
  if (error == 0) {
    error = Spawn(std::move(words), ends[1], pid);
    close(ends[1]);
    if (error != 0) close(ends[0]);
  }
  if (error != 0) {
    return absl::UnavailableError("cannot start " + program + ": " +
                                  std::generic_category().message(error));
  }

  std::unique_ptr<LocalServer> server(new LocalServer(pid, ends[0]));
  bool ended = false;
  const std::string line = ReadLine(ends[0], absl::Seconds(30), ended);
  absl::string_view address = line;
  if (absl::ConsumePrefix(&address, "cannot start: ")) return BadInput(address);
  if (!absl::ConsumePrefix(&address, "listening on ")) {
    return absl::UnavailableError(
        program + (ended ? " exited before it was ready" : " did not say that it was ready"));
  }
  server->address_ = std::string(address);
  return server;
}

LocalServer::~LocalServer() {
  shutdown(socket_, SHUT_WR);
  bool ended = false;
  ReadLine(socket_, absl::Seconds(3), ended);
  if (!ended) kill(pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
  close(socket_);
}

}  // namespace reelgym::client
