#include "server/calls/session.h"

#include "support/status.h"

namespace reelgym {

Budget::Lease Session::Answer(const v1::SessionRequest& request, v1::SessionResponse& response,
                              std::span<char> values) {
  Budget::Lease lease;
  const absl::Status status = Dispatch(request, response, values, lease);
  if (status.ok()) return lease;
  Refuse(status, response);
  return {};
}

void Session::Refuse(const absl::Status& status, v1::SessionResponse& response) {
  // On a stream, Unavailable would suggest that the stream is lost.
  const absl::StatusCode code =
      absl::IsUnavailable(status) ? absl::StatusCode::kResourceExhausted : status.code();
  response.mutable_error()->set_code(static_cast<int32_t>(code));
  response.mutable_error()->set_message(std::string(status.message()));
}

absl::Status Session::Dispatch(const v1::SessionRequest& request, v1::SessionResponse& response,
                               std::span<char> values, Budget::Lease& lease) {
  if (request.has_create()) {
    ASSIGN_OR_RETURN(env_, HostedEnv::Create(host_, request.create(), cancellation_));
    env_->Describe(*response.mutable_spec());
    return absl::OkStatus();
  }
  if (request.has_restore()) {
    ASSIGN_OR_RETURN(auto restored,
                     HostedEnv::Create(host_, request.restore().config(), cancellation_));
    RETURN_IF_ERROR(
        restored->Restore(request.restore(), *response.mutable_restored()->mutable_batch()));
    env_ = std::move(restored);
    env_->Describe(*response.mutable_restored()->mutable_spec());
    return absl::OkStatus();
  }
  if (request.command_case() == v1::SessionRequest::COMMAND_NOT_SET) {
    return BadInput("the request has no command that this server knows");
  }
  if (env_ == nullptr) {
    return absl::FailedPreconditionError(
        "the stream has no environments: send create or restore first");
  }
  RETURN_IF_ERROR(env_->Recall());
  if (request.has_step()) return env_->Step(request.step(), *response.mutable_batch(), values);
  if (request.has_reset()) return env_->Reset(request.reset(), *response.mutable_batch());
  if (request.has_play()) return env_->Play(request.play(), *response.mutable_transitions(), lease);
  return env_->Save(request.take_snapshot(), *response.mutable_snapshot());
}

}  // namespace reelgym
