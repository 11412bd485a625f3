// One open gRPC call, as a stream of bytes.
#ifndef REELGYM_SERVER_SERVICE_CALL_H_
#define REELGYM_SERVER_SERVICE_CALL_H_

#include <google/protobuf/message.h>
#include <grpcpp/generic/async_generic_service.h>

#include <atomic>
#include <concepts>
#include <memory>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"
#include "server/calls/limits.h"

namespace reelgym {

// Blocking reads and writes for the call's own thread, on gRPC's generic API. That looks the same
// to clients as any kind of method. A generated service would parse a request before its handler
// ran, which is too late to refuse the call or to reserve the request's memory.
class Call {
 public:
  // Waits for a call. Null once the server has shut down.
  static std::unique_ptr<Call> Accept(grpc::AsyncGenericService& service,
                                      grpc::ServerCompletionQueue& arrivals, const Limits& limits);
  ~Call();

  const grpc::GenericServerContext& context() const { return context_; }
  // gRPC forgets it when the call is cancelled.
  const std::string& peer() const { return peer_; }
  // These two are for any thread.
  bool IsCancelled();
  void Cancel(const absl::Status& status = absl::CancelledError());

  void WaitUntilCancelled();

  // Before anything is written. Some clients send nothing on a stream until they have them.
  void SendHeaders();
  // These are false once the client has finished or gone, and for a message that is too large.
  bool Read(grpc::ByteBuffer& bytes);
  // For a request that is too small to be worth a place in the memory budget.
  absl::StatusOr<bool> ReadSmall(google::protobuf::Message& request);
  // The message may be in use for longer than this takes: see `SharedBytes`.
  bool Write(const std::shared_ptr<const google::protobuf::Message>& message);
  template <std::derived_from<google::protobuf::Message> Message>
  bool Write(Message message) {
    return Write(std::make_shared<const Message>(std::move(message)));
  }

  // What the client gets if the handler returns `returned`: that, or the refusal of a message.
  absl::Status Outcome(const absl::Status& returned) const {
    return refusal_.ok() ? returned : refusal_;
  }
  // Every call that was accepted must end with this.
  void Finish(const absl::Status& returned);

 private:
  explicit Call(const Limits& limits) : limits_(limits) {}

  void AddHeaders();
  // Has `begin` start an operation with the tag that it is given, and says whether that succeeded.
  template <typename Begin>
  bool Await(const Begin& begin);

  const Limits& limits_;
  // Held by the one thread that takes events from the queue.
  std::mutex mutex_;
  grpc::CompletionQueue events_;
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter stream_{&context_};
  // Its address is the tag of the event that ends the call.
  std::atomic<bool> has_ended_ = false;
  std::string peer_;
  bool has_headers_ = false;
  absl::Status refusal_;
};

// The refusal of a "request" or a "response".
absl::Status TooLarge(const char* what, size_t limit);

// Empties `bytes` into the message. False if they are not one.
bool Parse(grpc::ByteBuffer& bytes, google::protobuf::Message& message);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_CALL_H_
