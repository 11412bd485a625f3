// A gRPC service whose methods read their requests themselves.
#ifndef REELGYM_SERVER_SERVICE_RAW_SERVICE_H_
#define REELGYM_SERVER_SERVICE_RAW_SERVICE_H_

#include <google/protobuf/message.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>

#include <functional>
#include <list>
#include <string>

#include "absl/status/status.h"
#include "server/service/intake.h"

namespace reelgym {

// One open call, for its own thread.
class Call {
 public:
  using Transport = grpc::ServerReaderWriter<google::protobuf::Message, grpc::ByteBuffer>;

  Call(Intake& intake, grpc::ServerContext& context, Transport& transport, Intake::Room room)
      : context_(context),
        transport_(transport),
        peer_(context.peer()),
        reader_(intake, context, peer_, room) {}

  // gRPC forgets it when the call is cancelled.
  const std::string& peer() const { return peer_; }
  bool IsCancelled() const { return context_.IsCancelled(); }
  // From any thread. The client gets this status.
  void Cancel(const absl::Status& status) { reader_.Cancel(status); }
  // Both are false once the client has finished or gone.
  bool Read(grpc::ByteBuffer& bytes);
  bool Write(const google::protobuf::Message& message) { return transport_.Write(message); }

 private:
  grpc::ServerContext& context_;
  Transport& transport_;
  const std::string peer_;
  Intake::Reader reader_;
};

// Empties `bytes` into the message. False if they are not one.
bool Parse(grpc::ByteBuffer& bytes, google::protobuf::Message& message);

// Generated services read and parse a request before its handler runs. Here every method is served
// as a stream of bytes, which looks the same to clients. So a call can be refused unread, and a
// request's memory can be reserved before it is parsed. Each open call has a thread.
class RawService : public grpc::Service {
 public:
  RawService(std::string name, Intake& intake, Intake::Room room)
      : name_(std::move(name)), intake_(intake), room_(room) {}

  const std::string& name() const { return name_; }

 protected:
  void Add(const std::string& method, std::function<absl::Status(Call&)> handler);

 private:
  const std::string name_;
  Intake& intake_;
  const Intake::Room room_;
  // gRPC keeps pointers to these.
  std::list<std::string> paths_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_RAW_SERVICE_H_
