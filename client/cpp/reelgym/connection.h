// The way to one server or a fleet of them.
#ifndef REELGYM_CONNECTION_H_
#define REELGYM_CONNECTION_H_

#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>
#include <grpcpp/completion_queue.h>
#include <grpcpp/security/credentials.h>

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "reelgym/local_server.h"

namespace reelgym::client {

struct ConnectionOptions {
  // Each HOST:PORT, where a name may stand for many servers, or one unix:PATH. With none, the
  // connection starts a `LocalServer` with `server_flags`, and the credentials are not used.
  std::vector<std::string> addresses;
  std::vector<std::string> server_flags;

  // Any of these turns TLS on. They hold contents, not paths.
  bool tls = false;
  // The authority that signed the servers' certificates. Empty means the system's.
  std::string ca;
  std::string certificate;
  std::string key;
  std::string token;
  // The name that the servers' certificates carry. Empty means the first address's host.
  std::string server_name;

  // How long a rollout call goes on trying while no server can take it. It applies once some
  // server is reached; until then a call fails at once, so that a wrong address is quickly told.
  absl::Duration patience = absl::Seconds(60);
  // A server that answers no ping is given up within twice this time.
  absl::Duration keepalive = absl::Seconds(10);

  // For servers that may still be starting: `Open` waits, for as long as `patience`, until a name
  // has an address and a server there answers.
  bool wait_at_start = false;
  // Told what `Open` is waiting for: once for the names, and once for a server. It may be empty.
  std::function<void(const std::string& notice)> on_wait;

  // Takes the place of `token`. It is read again every second, so the token may change meanwhile.
  std::string token_file;
};

// Waits for the one operation of an asynchronous call that is under way, and says whether it went
// through. It cancels the call if `gives_up`, which it asks every `poll`.
bool Await(grpc::CompletionQueue& queue, grpc::ClientContext& call, absl::Duration poll,
           const std::function<bool()>& gives_up);

// Thread-safe. gRPC deals calls out to the servers that are up. Like any gRPC channel, it must not
// be used after a fork.
class Connection {
 public:
  // A frozen server is noticed by its pings. This bounds a call to one that only seems alive.
  static constexpr absl::Duration kCallTimeout = absl::Hours(1);

  static absl::StatusOr<std::shared_ptr<Connection>> Open(ConnectionOptions options = {});

  // Looks the names up again every few seconds, so that servers may come and go. gRPC alone would
  // do that only when a connection drops.
  std::shared_ptr<grpc::Channel> Channel();
  // A channel to each single server that is connected, by its numeric address. It has the others
  // try to connect.
  using Channels = std::map<std::string, std::shared_ptr<grpc::Channel>>;
  Channels ConnectedServers() const;
  // How many addresses there were at the last look.
  int ServerCount() const;

  // Adds the token to a call, and returns it.
  std::string Authorize(grpc::ClientContext& context) const;
  // As it is now.
  std::string Token(bool reads_again = false) const;

  // Before a request of this size goes to the one server of `channel`: waits until that has set
  // room aside, which lasts as long as the result. A request that is refused here must not be sent.
  // The wait ends with Cancelled soon after `gives_up` returns true.
  using Reservation = std::shared_ptr<void>;
  absl::StatusOr<Reservation> Reserve(const std::shared_ptr<grpc::Channel>& channel, size_t bytes,
                                      const std::function<bool()>& gives_up) const;
  // To the server that took a call.
  std::shared_ptr<grpc::Channel> ChannelOf(const grpc::ClientContext& call) const;

  // FailedPrecondition if this metadata of a call is that of a server older than this client.
  absl::Status CheckRevision(const std::multimap<grpc::string_ref, grpc::string_ref>& metadata,
                             const grpc::ClientContext& call) const;
  // What the end of a call means. It is Unavailable if the same call may yet succeed.
  absl::Status Outcome(const grpc::Status& ended, const grpc::ClientContext& call) const;
  // Says which server a transport error is about.
  absl::Status Explain(const absl::Status& status) const;

  const ConnectionOptions& options() const { return options_; }
  bool started_its_server() const { return local_server_ != nullptr; }

 private:
  explicit Connection(ConnectionOptions options);
  // Fails, and keeps the channel, when no name has an address.
  absl::Status Refresh();
  absl::Status WaitForAServer();
  // Which certificate has expired, in words, or nothing. Older releases of gRPC do not say.
  std::string ExpiredCertificate() const;
  // The server that took a call, in the caller's own words where they differ from its address.
  std::string ServerOf(const grpc::ClientContext& call) const;

  ConnectionOptions options_;
  std::unique_ptr<LocalServer> local_server_;
  mutable std::mutex mutex_;
  // Each server's numeric address, and the one of `options_.addresses` that led to it.
  std::map<std::string, std::string> endpoints_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<grpc::Channel> channel_ ABSL_GUARDED_BY(mutex_);
  Channels servers_ ABSL_GUARDED_BY(mutex_);
  absl::Time next_refresh_ ABSL_GUARDED_BY(mutex_);
  mutable std::string token_ ABSL_GUARDED_BY(mutex_);
  mutable absl::Time next_token_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace reelgym::client

#endif  // REELGYM_CONNECTION_H_
