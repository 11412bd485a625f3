// reelgym-server: flags, signals and the life of the process.
#include <malloc.h>
#include <poll.h>
#include <spdlog/spdlog.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <iostream>

#include "absl/cleanup/cleanup.h"
#include "server/service/logging.h"
#include "server/service/probe.h"
#include "server/service/server.h"
#include "support/cgroups.h"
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
  std::string certificate;
  std::string key;
  std::string client_ca;
  std::string token_file;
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
  app.Switch("--private", flags.is_private,
             "Listen on a socket that only this user can open, and stop when standard input closes")
      .Excludes("--listen");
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
  path("--tls-cert", flags.certificate, "The server's certificate chain (PEM)");
  path("--tls-key", flags.key, "Its private key (PEM)");
  path("--tls-client-ca", flags.client_ca, "Require client certificates from this authority");
  path("--token-file", flags.token_file, "Require this bearer token (or set REELGYM_TOKEN)");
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

absl::StatusOr<ServerOptions> Resolve(const Flags& flags) {
  ServerOptions options = flags.server;
  Limits& limits = options.limits;
  if (flags.memory_mib != 0) {
    limits.memory_bytes = flags.memory_mib << 20;
  } else if (const size_t container = ContainerMemoryBytes(); container != 0) {
    limits.memory_bytes = std::min(limits.memory_bytes, container / 2);
  }
  limits.request_bytes = flags.request_mib != 0 ? flags.request_mib << 20
                                                : std::clamp<size_t>(limits.memory_bytes / 32,
                                                                     1 << 20, limits.request_bytes);
  limits.response_bytes = flags.response_mib << 20;
  options.keepalive = absl::Seconds(flags.keepalive_seconds);
  if (flags.is_private) {
    // Its owner may be suspended or in a debugger, and its death shows on standard input anyway.
    options.keepalive = absl::Milliseconds(std::numeric_limits<int>::max());
    return options;
  }
  ASSIGN_OR_RETURN(options.security.certificate, ReadPem(flags.certificate, kPemCertificate));
  ASSIGN_OR_RETURN(options.security.key, ReadPem(flags.key, kPemKey));
  ASSIGN_OR_RETURN(options.security.client_ca, ReadPem(flags.client_ca, kPemCertificate));
  ASSIGN_OR_RETURN(options.security.token, ReadToken(flags.token_file));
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
void WaitForStop(const sigset_t& signals, bool watch_input) {
  std::array<pollfd, 2> sources = {{{signalfd(-1, &signals, SFD_CLOEXEC), POLLIN, 0},
                                    {watch_input ? STDIN_FILENO : -1, POLLIN, 0}}};
  while (true) {
    if (poll(sources.data(), sources.size(), -1) < 0) continue;
    char ignored = 0;
    if (sources[0].revents != 0 || read(STDIN_FILENO, &ignored, 1) <= 0) return;
  }
}

absl::Status Serve(const Flags& flags) {
  // Blocked before any thread starts, so that all threads inherit the mask.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);

  ASSIGN_OR_RETURN(ServerOptions options, Resolve(flags));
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
  std::cout << "listening on " << server->address() << std::endl;

  WaitForStop(signals, flags.is_private);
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
  if (const std::optional<int> status = app.Parse(argc, argv)) return *status;
  SetUpLogging(flags.probe.empty() ? flags.log_level : "error", flags.json_logs);
  // Message buffers come and go with every step. Left to itself, malloc would hand each back to
  // the kernel and fault it in again.
  mallopt(M_MMAP_THRESHOLD, 8 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  // Each arena keeps that much, and by default there are eight for each core of the whole machine.
  mallopt(M_ARENA_MAX, std::max(2, flags.server.threads));
  const absl::Status status = flags.probe.empty() ? Serve(flags) : Probe(flags.probe);
  if (status.ok()) return 0;
  // Why it could not run is said at any --log-level.
  spdlog::set_level(spdlog::level::err);
  spdlog::error("{}", std::string(status.message()));
  return absl::IsInvalidArgument(status) ? 2 : 1;
}

}  // namespace
}  // namespace reelgym

int main(int argc, char** argv) { return reelgym::Main(argc, argv); }
