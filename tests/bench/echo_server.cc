// The ceiling for the environment service: the same stream and the same bytes, and no work.
//
//   echo-server --listen HOST:PORT
#include <grpcpp/server_builder.h>
#include <malloc.h>

#include <iostream>

#include "reelgym/v1/environment.grpc.pb.h"
#include "support/wire.h"

namespace reelgym::v1 {
namespace {

class Echo final : public EnvironmentService::Service {
  grpc::Status Session(grpc::ServerContext* /*context*/,
                       grpc::ServerReaderWriter<SessionResponse, SessionRequest>* stream) override {
    SessionResponse response;
    for (SessionRequest request; stream->Read(&request); stream->Write(response)) {
      if (!request.has_create()) continue;
      const size_t envs = request.create().num_envs();
      Batch& batch = *response.mutable_batch();
      batch.mutable_observations()->mutable_values()->resize(
          envs * (request.create().problem().reels() + 1) * sizeof(int32_t));
      batch.mutable_rewards()->resize(envs * sizeof(float));
      batch.mutable_truncated()->resize(envs);
    }
    return grpc::Status::OK;
  }
};

}  // namespace
}  // namespace reelgym::v1

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  // As reelgym-server does.
  reelgym::SetUpGrpc();
  mallopt(M_MMAP_THRESHOLD, 8 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  const std::string address = argv[2];
  reelgym::v1::Echo echo;
  int port = 0;
  const auto server = grpc::ServerBuilder()
                          .AddListeningPort(address, grpc::InsecureServerCredentials(), &port)
                          .RegisterService(&echo)
                          .BuildAndStart();
  std::cout << "listening on " << address.substr(0, address.rfind(':') + 1) << port << std::endl;
  std::cin.get();
  server->Shutdown(std::chrono::system_clock::now());
}
