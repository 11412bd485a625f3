// What the kernel knows of sockets.
#ifndef REELGYM_SERVER_SERVICE_SOCKETS_H_
#define REELGYM_SERVER_SERVICE_SOCKETS_H_

#include <cstdint>
#include <map>
#include <string>

namespace reelgym {

// The numeric HOST:PORT in a gRPC peer name, without brackets. Empty if that is not a TCP peer.
std::string TcpPeer(const std::string& grpc_peer);

// The descriptor of each of this process's TCP connections, by its peer as `TcpPeer` writes it.
std::map<std::string, int> SocketsByPeer();

// All the bytes that have arrived on a socket, read or not. 0 if it is closed.
int64_t BytesReceived(int socket);

// Whether some process accepts connections at this unix:PATH.
bool IsListenedOn(const std::string& unix_address);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_SOCKETS_H_
