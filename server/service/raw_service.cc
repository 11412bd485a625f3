#include "server/service/raw_service.h"

#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>

#include "support/wire.h"

namespace reelgym {

bool Call::Read(grpc::ByteBuffer& bytes) {
  reader_.Begin();
  const bool has_read = transport_.Read(&bytes);
  reader_.End(has_read ? std::optional(bytes.Length()) : std::nullopt);
  return has_read;
}

bool Parse(grpc::ByteBuffer& bytes, google::protobuf::Message& message) {
  return grpc::SerializationTraits<google::protobuf::Message>::Deserialize(&bytes, &message).ok();
}

void RawService::Add(const std::string& method, std::function<absl::Status(Call&)> handler) {
  const auto serve = [handler = std::move(handler)](RawService* self, grpc::ServerContext* context,
                                                    Call::Transport* transport) {
    Call call(self->intake_, *context, *transport, self->room_);
    return ToGrpc(handler(call));
  };
  // The same three classes as in the code that gRPC generates.
  using Handler =
      grpc::internal::BidiStreamingHandler<RawService, grpc::ByteBuffer, google::protobuf::Message>;
  AddMethod(new grpc::internal::RpcServiceMethod(
      paths_.emplace_back("/" + name_ + "/" + method).c_str(),
      grpc::internal::RpcMethod::BIDI_STREAMING, new Handler(serve, this)));
}

}  // namespace reelgym
