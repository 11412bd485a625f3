// reelgym-server: flags, signals and the life of the process.
#include <malloc.h>
#include <poll.h>
#include <spdlog/spdlog.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <iostream>

#include "absl/cleanup/cleanup.h"
#include "server/service/logging.h"
#include "server/service/probe.h"
#include "server/service/server.h"
#include "support/cgroups.h"
#include "support/device.h"
#include "support/files.h"
#include "support/flags.h"
#include "support/secrets.h"

namespace reelgym {
namespace {

struct Flags {
  ServerOptions server;
  size_t memory_mib = 0;
  size_t request_mib = 0;
  size_t response_mib = kMaxMessageBytes >> 20;
  int keepalive_seconds = kKeepaliveMs / 1000;
  int drain_seconds = 5;
  std::string address_file;
  std::string log_level = "info";
  bool json_logs = false;
  bool is_private = false;
  std::string probe;
};

void AddFlags(const Command& app, Flags& flags) {
  const auto whole = [&app](const char* name, auto& target, int low, int high, const char* help) {
    app.Whole(name, target, low, high, help).Default(target);
  };
  ServerOptions& server = flags.server;
  server.threads = AvailableCores();
  app.Text("--listen", server.listen, "HOST:PORT (port 0 picks one) or unix:PATH")
      .Default(server.listen);
  whole("--threads", server.threads, 1, 1024, "Threads for rollouts and solving");
  const auto read_device = [&server](const std::string& text) {
    ASSIGN_OR_RETURN(server.gpu, ParseDevice(text));
    return absl::OkStatus();
  };
  app.Add("--device", "NAME", read_device, absl::StrCat("For rollouts: ", kDeviceHelp));
  app.Switch("--private", flags.is_private,
             "Listen on a socket that only this user can open, and stop when standard input closes")
      .Excludes("--listen");
  app.Text("--address-file", flags.address_file,
           "Write the address to this file once the server is ready, and remove it at the end");
  app.Text("--probe", flags.probe, "Check the health of the server at this address, and exit");
  whole("--drain", flags.drain_seconds, 0, 3600, "Seconds that open calls get after SIGTERM");
  whole("--keepalive", flags.keepalive_seconds, 1, 86400,
        "A client that answers no ping is dropped within twice these seconds");

  app.Group("Security");
  // An unset variable in a script must not turn a check off.
  const auto path = [&app](const char* name, std::string& target, const char* help) {
    const auto read = [&target](const std::string& text) {
      target = text;
      return text.empty() ? BadInput("the path is empty") : absl::OkStatus();
    };
    app.Add(name, "TEXT", read, help);
  };
  path("--tls-cert", server.security.certificate, "The server's certificate chain (PEM)");
  path("--tls-key", server.security.key, "Its private key (PEM)");
  path("--tls-client-ca", server.security.client_ca,
       "Require client certificates from this authority");
  path("--token-file", server.security.token_file,
       "Require a bearer token from this file (or set REELGYM_TOKEN)");
  app.Switch("--allow-unauthenticated", server.allow_unauthenticated,
             "Listen beyond loopback without a token or client certificates");

  app.Group("Limits");
  Limits& limits = server.limits;
  whole("--max-streams", limits.streams, 1, 16384, "Open environment streams");
  whole("--max-calls", limits.calls, 1, 16384, "Open rollout calls");
  whole("--max-watchers", limits.watchers, 1, 16384, "Clients that watch the server's health");
  whole("--max-envs", limits.envs, 1, 1 << 24, "Environments on one stream");
  app.Real("--max-work", limits.work, 1e3, 1e15, "Reels scored in one call").Default(limits.work);
  whole("--max-response", flags.response_mib, 1, kMaxMessageBytes >> 20, "MiB in a response");
  app.Whole("--max-memory", flags.memory_mib, 16, 1 << 22,
            "MiB of budget (default: 2048, or half of the cgroup's limit if less)");
  app.Whole("--max-request", flags.request_mib, 1, kMaxMessageBytes >> 20,
            "MiB in a request (default: 1/32 of the memory, at most 64)");

  app.Group("Monitoring");
  app.Text("--metrics-listen", server.metrics_listen, "HOST:PORT for Prometheus's /metrics");
  app.Choice("--log-level", {"debug", "info", "warn", "error", "off"}, flags.log_level,
             "Default: info");
  app.Switch("--log-json", flags.json_logs, "Log a JSON object to a line");
}

// Slurm puts the tasks of one step under one memory limit. It lists their numbers as in "4(x2),3".
size_t ServersUnderOneLimit() {
  const char* tasks = std::getenv("SLURM_STEP_TASKS_PER_NODE");
  return std::max<size_t>(1, tasks == nullptr ? 1 : std::strtoul(tasks, nullptr, 10));
}

ServerOptions Resolve(const Flags& flags) {
  ServerOptions options = flags.server;
  Limits& limits = options.limits;
  if (flags.memory_mib != 0) {
    limits.memory_bytes = flags.memory_mib << 20;
  } else if (const size_t container = ContainerMemoryBytes(); container != 0) {
    limits.memory_bytes = std::min(limits.memory_bytes, container / 2 / ServersUnderOneLimit());
  }
  limits.request_bytes = flags.request_mib != 0 ? flags.request_mib << 20
                                                : std::clamp<size_t>(limits.memory_bytes / 32,
                                                                     1 << 20, limits.request_bytes);
  limits.response_bytes = flags.response_mib << 20;
  options.keepalive = absl::Seconds(flags.keepalive_seconds);
  if (flags.is_private) {
    // Its owner may be suspended or in a debugger, and its death shows on standard input anyway.
    options.keepalive = absl::Milliseconds(std::numeric_limits<int>::max());
    options.security = {};
    return options;
  }
  options.security.token = TokenOfEnvironment();
  return options;
}

// A new folder that only this user can enter, with room in a socket's address for its path.
absl::StatusOr<std::string> MakePrivateFolder() {
  const char* preferred = std::getenv("TMPDIR");
  for (const char* parent : {preferred == nullptr ? "" : preferred, "/tmp"}) {
    std::string path = std::string(parent) + "/reelgym-XXXXXX";
    const bool is_plain = path.find_first_of(",%?# ") == std::string::npos;
    if (parent[0] == '/' && is_plain && path.size() < 96 && mkdtemp(path.data()) != nullptr)
      return path;
  }
  return absl::UnavailableError("cannot make a folder for the socket in TMPDIR or /tmp");
}

// Returns on a signal, or if `watch_input`, once standard input closes. It closes however the
// process at its other end has ended.
void WaitForStop(Server& server, const sigset_t& signals, bool watch_input) {
  constexpr int kRefreshMs = 1000;
  std::array<pollfd, 2> sources = {{{signalfd(-1, &signals, SFD_CLOEXEC), POLLIN, 0},
                                    {watch_input ? STDIN_FILENO : -1, POLLIN, 0}}};
  while (true) {
    server.RefreshSecrets();
    if (poll(sources.data(), sources.size(), watch_input ? -1 : kRefreshMs) <= 0) continue;
    char ignored = 0;
    if (sources[0].revents != 0 || read(STDIN_FILENO, &ignored, 1) <= 0) return;
  }
}

// As other machines reach it.
std::string PublicAddress(const std::string& address) {
  std::array<char, 256> host = {};
  if (!address.starts_with("0.0.0.0:") && !address.starts_with("[::]:")) return address;
  gethostname(host.data(), host.size() - 1);
  return host.data() + address.substr(address.rfind(':'));
}

// It is if both outputs go to one place, or if this is a container's own process.
bool IsOutputPartOfLog() {
  struct stat out = {};
  struct stat log = {};
  return getpid() == 1 || (fstat(STDOUT_FILENO, &out) == 0 && fstat(STDERR_FILENO, &log) == 0 &&
                           out.st_dev == log.st_dev && out.st_ino == log.st_ino);
}

absl::Status Serve(const Flags& flags) {
  // Blocked before any thread starts, so that all threads inherit the mask.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);

  ServerOptions options = Resolve(flags);
  std::string folder;
  if (flags.is_private) {
    ASSIGN_OR_RETURN(folder, MakePrivateFolder());
    options.listen = "unix:" + folder + "/socket";
  }
  absl::Cleanup remove_folder = [&folder] {
    std::error_code ignored;
    if (!folder.empty()) std::filesystem::remove_all(folder, ignored);
  };
  ASSIGN_OR_RETURN(const auto server, Server::Start(options));
  spdlog::info("reelgym-server {} with {} threads and {} MiB", REELGYM_VERSION, options.threads,
               options.limits.memory_bytes >> 20);
  if (!server->metrics_address().empty()) spdlog::info("metrics on {}", server->metrics_address());
  if (!flags.address_file.empty()) {
    RETURN_IF_ERROR(
        WriteFileAtomically(flags.address_file, PublicAddress(server->address()) + "\n"));
  }
  if (flags.json_logs && IsOutputPartOfLog()) {
    spdlog::info("listening on {}", server->address());
  } else {
    std::cout << "listening on " << server->address() << std::endl;
  }

  WaitForStop(*server, signals, flags.is_private);
  if (!flags.address_file.empty()) unlink(flags.address_file.c_str());
  if (flags.is_private) {
    // Its owner is gone or done. There is nothing to drain, and Python's gRPC would log a farewell.
    std::move(remove_folder).Invoke();
    std::_Exit(0);
  }
  spdlog::info("draining");
  server->Drain(absl::Seconds(flags.drain_seconds));
  spdlog::info("stopped");
  return absl::OkStatus();
}

int Main(int argc, char** argv) {
  const Command app("reelgym-server", "Hosts reel-assignment environments and policies over gRPC.");
  Flags flags;
  AddFlags(app, flags);
  const absl::StatusOr<bool> is_to_run = app.Read(argc, argv);
  if (!is_to_run.ok()) std::cerr << "reelgym-server: " << is_to_run.status().message() << "\n";
  if (!is_to_run.value_or(false)) return is_to_run.ok() ? 0 : 2;
  SetUpLogging(flags.probe.empty() ? flags.log_level : "error", flags.json_logs);
  // Message buffers come and go with every step. Left to itself, malloc would hand each back to
  // the kernel and fault it in again.
  mallopt(M_MMAP_THRESHOLD, 8 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  // Each arena keeps that much, and by default there are eight for each core of the whole machine.
  mallopt(M_ARENA_MAX, std::max(2, flags.server.threads));
  const absl::Status status = flags.probe.empty() ? Serve(flags) : Probe(flags.probe);
  if (status.ok()) return 0;
  // Why it could not run is said at any --log-level. An owner reads it in place of the address.
  spdlog::set_level(spdlog::level::err);
  if (flags.is_private) {
    std::cout << "cannot start: " << status.message() << std::endl;
  } else {
    spdlog::error("{}", std::string(status.message()));
  }
  return absl::IsInvalidArgument(status) ? 2 : 1;
}

}  // namespace
}  // namespace reelgym

int main(int argc, char** argv) { return reelgym::Main(argc, argv); }
