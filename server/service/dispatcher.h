// The server's methods, which read their requests themselves, and the threads that run them.
#ifndef REELGYM_SERVER_SERVICE_DISPATCHER_H_
#define REELGYM_SERVER_SERVICE_DISPATCHER_H_

#include <grpcpp/server_builder.h>

#include <condition_variable>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <thread>

#include "server/service/call.h"

namespace reelgym {

inline constexpr const char* kEnvironmentService = "reelgym.v1.EnvironmentService";
inline constexpr const char* kRolloutService = "reelgym.v1.RolloutService";
inline constexpr const char* kHealthService = "grpc.health.v1.Health";

// Gives each call a thread. While `max_threads` are taken, further calls wait unread.
class Dispatcher {
 public:
  using Handler = std::function<absl::Status(Call&)>;

  static constexpr size_t kMaxLightCalls = 16;

  // The limits must outlive it.
  Dispatcher(const Limits& limits, int max_threads) : limits_(limits), max_threads_(max_threads) {}

  // Both come before `Start`.
  void Add(const char* service, const char* method, Handler handler);
  // For a method that only answers small questions. A call holds a thread for as long as its caller
  // likes, so the method keeps `kMaxLightCalls`, and a further one ends the oldest. Refusing the
  // new one would let idle callers make every probe fail.
  void AddLight(const char* service, const char* method, const Handler& handler);

  // Before and after the server is built.
  void Register(grpc::ServerBuilder& builder);
  void Start();
  // Once the server has shut down. Waits for the handlers to return.
  void Stop();

  // Those that are being served, from any thread.
  void ForEachCall(const std::function<void(Call&)>& visit);

 private:
  void Serve(Call& call);
  void AcceptUntilShutdown();

  const Limits& limits_;
  const int max_threads_;
  // By /SERVICE/METHOD.
  std::map<std::string, Handler> handlers_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> arrivals_;
  std::mutex mutex_;
  std::condition_variable thread_ended_;
  int threads_ = 0;
  std::set<Call*> calls_;
  std::thread acceptor_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_DISPATCHER_H_
