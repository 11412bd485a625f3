#include "server/service/dispatcher.h"

#include <list>
#include <system_error>

namespace reelgym {

void Dispatcher::Add(const char* service, const char* method, Handler handler) {
  handlers_[absl::StrCat("/", service, "/", method)] = std::move(handler);
}

void Dispatcher::AddLight(const char* service, const char* method, const Handler& handler) {
  Add(service, method, [this, handler, oldest_first = std::list<Call*>()](Call& call) mutable {
    std::unique_lock lock(mutex_);
    oldest_first.push_back(&call);
    if (oldest_first.size() > kMaxLightCalls) {
      oldest_first.front()->Cancel();
      oldest_first.pop_front();
    }
    lock.unlock();
    absl::Status status = handler(call);
    lock.lock();
    oldest_first.remove(&call);
    return status;
  });
}

void Dispatcher::Register(grpc::ServerBuilder& builder) {
  builder.RegisterAsyncGenericService(&service_);
  arrivals_ = builder.AddCompletionQueue();
}

void Dispatcher::Start() { acceptor_ = std::thread(&Dispatcher::AcceptUntilShutdown, this); }

void Dispatcher::Stop() {
  if (!acceptor_.joinable()) return;
  acceptor_.join();
  std::unique_lock lock(mutex_);
  thread_ended_.wait(lock, [this] { return threads_ == 0; });
  arrivals_->Shutdown();
}

void Dispatcher::ForEachCall(const std::function<void(Call&)>& visit) {
  const std::lock_guard lock(mutex_);
  for (Call* call : calls_) visit(*call);
}

void Dispatcher::Serve(Call& call) {
  const auto found = handlers_.find(call.context().method());
  call.Finish(found == handlers_.end() ? absl::UnimplementedError("there is no such method")
                                       : found->second(call));
  const std::lock_guard lock(mutex_);
  calls_.erase(&call);
}

void Dispatcher::AcceptUntilShutdown() {
  while (std::unique_ptr<Call> call = Call::Accept(service_, *arrivals_, limits_)) {
    const auto serve = [this](Call* given) {
      Serve(*std::unique_ptr<Call>(given));
      const std::lock_guard lock(mutex_);
      --threads_;
      thread_ended_.notify_all();
    };
    std::unique_lock lock(mutex_);
    thread_ended_.wait(lock, [this] { return threads_ < max_threads_; });
    Call* given = call.release();
    try {
      std::thread(serve, given).detach();
      ++threads_;
      calls_.insert(given);
    } catch (const std::system_error& error) {
      lock.unlock();
      std::unique_ptr<Call>(given)->Finish(
          absl::UnavailableError(absl::StrCat("the server cannot start a thread: ", error.what())));
    }
  }
}

}  // namespace reelgym
