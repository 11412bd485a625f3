// One environment stream, without its transport.
#ifndef REELGYM_SERVER_SERVICE_SESSION_H_
#define REELGYM_SERVER_SERVICE_SESSION_H_

#include <memory>

#include "reelgym/v1/environment.pb.h"
#include "server/service/hosted_env.h"

namespace reelgym {

// For one thread at a time. The host and the cancellation must outlive it.
class Session {
 public:
  Session(Host& host, const Cancellation& cancellation)
      : host_(host), cancellation_(cancellation) {}

  // A refusal becomes the response's `error`. Pass the same response each time, to reuse it.
  // The result is the response's share of the memory budget, to be held until it has been sent.
  Budget::Lease Answer(const v1::SessionRequest& request, v1::SessionResponse& response);

 private:
  absl::Status Dispatch(const v1::SessionRequest& request, v1::SessionResponse& response,
                        Budget::Lease& lease);

  Host& host_;
  const Cancellation& cancellation_;
  std::unique_ptr<HostedEnv> env_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_SESSION_H_
