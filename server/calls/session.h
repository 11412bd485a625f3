// One environment stream, without its transport.
#ifndef REELGYM_SERVER_CALLS_SESSION_H_
#define REELGYM_SERVER_CALLS_SESSION_H_

#include <memory>

#include "reelgym/v1/environment.pb.h"
#include "server/calls/hosted_env.h"

namespace reelgym {

// For one thread at a time. The host and the cancellation must outlive it.
class Session {
 public:
  Session(Host& host, const Cancellation& cancellation)
      : host_(host), cancellation_(cancellation) {}

  // A refusal becomes the response's `error`. Pass the same response each time, to reuse it.
  // The result is the response's share of the memory budget, to be held until it has been sent.
  // A step writes its observations to `values`, if that is given, and not to the response.
  Budget::Lease Answer(const v1::SessionRequest& request, v1::SessionResponse& response,
                       std::span<char> values = {});

  // Null until it has been created.
  HostedEnv* env() const { return env_.get(); }

  // Puts the refusal of a request in its response.
  static void Refuse(const absl::Status& status, v1::SessionResponse& response);

  // The memory that a request may take without being charged, so that a full server still steps.
  size_t prepaid_bytes() const { return env_ == nullptr ? 0 : env_->StepRequestBytes(); }
  // For the time between requests: makes the next step quicker.
  void Anticipate() {
    if (env_ != nullptr) env_->DrawAhead();
  }

 private:
  absl::Status Dispatch(const v1::SessionRequest& request, v1::SessionResponse& response,
                        std::span<char> values, Budget::Lease& lease);

  Host& host_;
  const Cancellation& cancellation_;
  std::unique_ptr<HostedEnv> env_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_SESSION_H_
