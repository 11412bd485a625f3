#include "server/service/light_service.h"

#include "absl/cleanup/cleanup.h"
#include "support/status.h"

namespace reelgym {

void LightService::AddEvictingOldest(const std::string& method,
                                     std::function<absl::Status(Call&)> handler) {
  Add(method, [this, &calls = methods_.emplace_back(), handler = std::move(handler)](Call& call) {
    Admit(calls, call);
    const absl::Cleanup leave = [&] {
      const std::lock_guard lock(mutex_);
      calls.remove(&call);
    };
    return handler(call);
  });
}

void LightService::Admit(OpenCalls& calls, Call& call) {
  const std::lock_guard lock(mutex_);
  calls.push_back(&call);
  if (calls.size() <= kMaxOpenCalls) return;
  calls.front()->Cancel();
  calls.pop_front();
}

absl::StatusOr<bool> LightService::ReadSmall(Call& call, google::protobuf::Message& request) {
  constexpr size_t kMaxBytes = 1024;
  grpc::ByteBuffer bytes;
  if (!call.Read(bytes)) return false;
  if (bytes.Length() > kMaxBytes) return absl::ResourceExhaustedError("the request is too large");
  if (!Parse(bytes, request)) return BadInput("the request is no ", request.GetTypeName());
  return true;
}

}  // namespace reelgym
