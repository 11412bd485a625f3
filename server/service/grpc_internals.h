// All that the server takes from beneath gRPC's public C++ API: its internal classes, its C core,
// and its sockets. Each part says which behaviour of gRPC 1.51 makes it necessary, so that it can
// go once that behaviour does.
#ifndef REELGYM_SERVER_SERVICE_GRPC_INTERNALS_H_
#define REELGYM_SERVER_SERVICE_GRPC_INTERNALS_H_

#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <string>

#include "absl/status/status.h"

namespace reelgym {

// A generated service reads and parses a request before its handler runs, which is too late to
// refuse it. gRPC's generic service does hand over bytes, but only through the asynchronous and
// callback APIs. This registers synchronous methods in the way that generated code does.
class ByteStreamService : public grpc::Service {
 public:
  using Stream = grpc::ServerReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

 protected:
  // `path` is /SERVICE/METHOD. Clients may call it as any kind of method.
  void AddByteStream(std::string path,
                     std::function<absl::Status(grpc::ServerContext&, Stream&)> handler);

 private:
  // gRPC keeps pointers to these.
  std::list<std::string> paths_;
};

// Ends a call from any thread. `ServerContext::TryCancel` always tells the client Cancelled, with
// no reason. The client gets this status instead, but no trailing metadata.
void CancelWithStatus(grpc::ServerContext& context, const absl::Status& status);

// gRPC buffers a message of any size until it is whole, and does not say how much has arrived. The
// kernel knows, for each socket. gRPC does not give out a call's socket either, so these three find
// it among those in /proc/self/fd, by the address of its peer.

// The numeric HOST:PORT in a gRPC peer name, without brackets. Empty if that is not a TCP peer.
std::string TcpPeer(const std::string& grpc_peer);
// The descriptor of each of this process's TCP connections, by its peer as `TcpPeer` writes it.
std::map<std::string, int> SocketsByPeer();
// All the bytes that have arrived on a socket, read or not. 0 if it is closed.
int64_t BytesReceived(int socket);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_GRPC_INTERNALS_H_
