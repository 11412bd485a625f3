// Services whose methods read their requests themselves, and the threads that run them.
#ifndef REELGYM_SERVER_SERVICE_RAW_SERVICE_H_
#define REELGYM_SERVER_SERVICE_RAW_SERVICE_H_

#include <grpcpp/server_builder.h>

#include <condition_variable>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <thread>

#include "server/service/call.h"

namespace reelgym {

class RawService {
 public:
  using Handler = std::function<absl::Status(Call&)>;

  explicit RawService(std::string name) : name_(std::move(name)) {}
  virtual ~RawService() = default;

  const std::string& name() const { return name_; }
  // By /SERVICE/METHOD.
  const std::map<std::string, Handler>& handlers() const { return handlers_; }

 protected:
  void Add(const std::string& method, Handler handler) {
    handlers_["/" + name_ + "/" + method] = std::move(handler);
  }

 private:
  const std::string name_;
  std::map<std::string, Handler> handlers_;
};

// Gives each call a thread. While `max_threads` are taken, further calls wait unread.
class Dispatcher {
 public:
  // The limits and the services must outlive it.
  Dispatcher(const Limits& limits, int max_threads, std::initializer_list<RawService*> services);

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
  std::map<std::string, RawService::Handler> handlers_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> arrivals_;
  std::mutex mutex_;
  std::condition_variable thread_ended_;
  int threads_ = 0;
  std::set<Call*> calls_;
  std::thread acceptor_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_RAW_SERVICE_H_
