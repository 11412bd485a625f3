#include "server/service/grpc_internals.h"

#include <grpc/grpc.h>
#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>
#include <linux/tcp.h>
#include <netdb.h>
#include <sys/socket.h>

#include <array>
#include <filesystem>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "support/wire.h"

namespace reelgym {
namespace {

std::string PeerOf(int socket) {
  sockaddr_storage storage = {};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof(storage);
  std::array<char, NI_MAXHOST> host = {};
  std::array<char, NI_MAXSERV> port = {};
  if (getpeername(socket, address, &size) != 0 || storage.ss_family == AF_UNIX ||
      getnameinfo(address, size, host.data(), host.size(), port.data(), port.size(),
                  NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
    return "";
  }
  // gRPC names an IPv4 peer of an IPv6 socket by its IPv4 address.
  return absl::StrCat(absl::StripPrefix(host.data(), "::ffff:"), ":", port.data());
}

}  // namespace

void ByteStreamService::AddByteStream(
    std::string path, std::function<absl::Status(grpc::ServerContext&, Stream&)> handler) {
  const auto serve = [handler = std::move(handler)](ByteStreamService*,
                                                    grpc::ServerContext* context, Stream* stream) {
    return ToGrpc(handler(*context, *stream));
  };
  using Handler =
      grpc::internal::BidiStreamingHandler<ByteStreamService, grpc::ByteBuffer, grpc::ByteBuffer>;
  AddMethod(new grpc::internal::RpcServiceMethod(paths_.emplace_back(std::move(path)).c_str(),
                                                 grpc::internal::RpcMethod::BIDI_STREAMING,
                                                 new Handler(serve, this)));
}

void CancelWithStatus(grpc::ServerContext& context, const absl::Status& status) {
  grpc_call_cancel_with_status(context.c_call(), static_cast<grpc_status_code>(status.code()),
                               std::string(status.message()).c_str(), nullptr);
}

std::string TcpPeer(const std::string& grpc_peer) {
  absl::string_view rest = grpc_peer;
  if (!absl::ConsumePrefix(&rest, "ipv4:") && !absl::ConsumePrefix(&rest, "ipv6:")) return "";
  return absl::StrReplaceAll(rest, {{"%5B", ""}, {"%5D", ""}, {"[", ""}, {"]", ""}});
}

std::map<std::string, int> SocketsByPeer() {
  std::map<std::string, int> sockets;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc/self/fd", error), end;
       !error && entry != end; entry.increment(error)) {
    if (int socket = -1; absl::SimpleAtoi(entry->path().filename().string(), &socket))
      sockets[PeerOf(socket)] = socket;
  }
  sockets.erase("");
  return sockets;
}

int64_t BytesReceived(int socket) {
  tcp_info info = {};
  socklen_t size = sizeof(info);
  if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) != 0) return 0;
  return static_cast<int64_t>(info.tcpi_bytes_received);
}

}  // namespace reelgym
