// A gRPC service whose methods read their requests themselves.
#ifndef REELGYM_SERVER_SERVICE_RAW_SERVICE_H_
#define REELGYM_SERVER_SERVICE_RAW_SERVICE_H_

#include <google/protobuf/message.h>

#include <concepts>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "server/service/grpc_internals.h"
#include "server/service/intake.h"

namespace reelgym {

// One open call, for its own thread. It holds messages to the server's size limits. gRPC could do
// that too, but would not tell the handler why its read or write had failed.
class Call {
 public:
  Call(Intake& intake, grpc::ServerContext& context, ByteStreamService::Stream& stream,
       Intake::Allowance allowance);

  // gRPC forgets it when the call is cancelled.
  const std::string& peer() const { return peer_; }
  bool IsCancelled() const { return context_.IsCancelled(); }
  // From any thread. The client gets this status.
  void Cancel(const absl::Status& status);

  // Before anything is written. Some clients send nothing on a stream until they have them.
  void SendHeaders();
  // Both are false once the client has finished or gone, and for a message that is too large.
  bool Read(grpc::ByteBuffer& bytes);
  // The message may be in use for longer than this takes: see `SharedBytes`.
  bool Write(const std::shared_ptr<const google::protobuf::Message>& message);
  template <std::derived_from<google::protobuf::Message> Message>
  bool Write(Message message) {
    return Write(std::make_shared<const Message>(std::move(message)));
  }
  // Says that `Read` will not be called again, so that the intake need not watch a long call.
  void StopReading() { reader_.reset(); }

  // The status that the client gets if the handler returns `returned`. It is another one if the
  // call was refused under way, by `Cancel` or for the size of a message.
  absl::Status Outcome(const absl::Status& returned) const;

 private:
  void AddHeaders();
  // The first refusal counts.
  void Refuse(const absl::Status& status);

  const Limits& limits_;
  grpc::ServerContext& context_;
  ByteStreamService::Stream& stream_;
  const std::string peer_;
  bool has_headers_ = false;
  mutable std::mutex mutex_;
  absl::Status refusal_ ABSL_GUARDED_BY(mutex_);
  // Last, because the intake may cancel the call for as long as this exists.
  std::optional<Intake::Reader> reader_;
};

// Empties `bytes` into the message. False if they are not one.
bool Parse(grpc::ByteBuffer& bytes, google::protobuf::Message& message);

// Every method is served as a stream of bytes, which looks the same to clients. So a call can be
// refused unread, and a request's memory can be reserved before it is parsed. Each open call has a
// thread, and states the server's revision.
class RawService : public ByteStreamService {
 public:
  RawService(std::string name, Intake& intake, Intake::Allowance allowance)
      : name_(std::move(name)), intake_(intake), allowance_(allowance) {}

  const std::string& name() const { return name_; }

 protected:
  void Add(const std::string& method, std::function<absl::Status(Call&)> handler);

 private:
  const std::string name_;
  Intake& intake_;
  const Intake::Allowance allowance_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_RAW_SERVICE_H_
