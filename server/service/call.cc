#include "server/service/call.h"

#include <grpcpp/support/proto_buffer_reader.h>

#include "absl/cleanup/cleanup.h"
#include "reelgym/v1/rollout.pb.h"
#include "server/service/shared_bytes.h"

namespace reelgym {

absl::Status TooLarge(const char* what, size_t limit) {
  return absl::ResourceExhaustedError(absl::StrCat("the ", what, " is larger than the limit of ",
                                                   limit >> 20, " MiB (--max-", what, ")"));
}

std::unique_ptr<Call> Call::Accept(grpc::AsyncGenericService& service,
                                   grpc::ServerCompletionQueue& arrivals, const Limits& limits) {
  std::unique_ptr<Call> call(new Call(limits));
  call->context_.AsyncNotifyWhenDone(&call->has_ended_);
  service.RequestCall(&call->context_, &call->stream_, &call->events_, &arrivals, call.get());
  void* tag = nullptr;
  if (bool ok = false; !arrivals.Next(&tag, &ok) || !ok) return nullptr;
  call->peer_ = call->context_.peer();
  call->context_.AddTrailingMetadata(kRevisionKey, absl::StrCat(v1::Revision_MAX));
  return call;
}

Call::~Call() {
  events_.Shutdown();
  void* tag = nullptr;
  bool ok = false;
  while (events_.Next(&tag, &ok)) {
  }
}

template <typename Begin>
bool Call::Await(const Begin& begin) {
  const std::lock_guard lock(mutex_);
  begin(this);
  void* tag = nullptr;
  bool ok = false;
  while (events_.Next(&tag, &ok) && tag == &has_ended_) has_ended_ = true;
  return ok;
}

bool Call::IsCancelled() {
  // Whoever holds the lock is looking already.
  if (const std::unique_lock lock(mutex_, std::try_to_lock); lock && !has_ended_) {
    void* tag = nullptr;
    bool ok = false;
    has_ended_ = events_.AsyncNext(&tag, &ok, gpr_time_0(GPR_CLOCK_MONOTONIC)) ==
                 grpc::CompletionQueue::GOT_EVENT;
  }
  return has_ended_;
}

void Call::Cancel(const absl::Status& status) {
  grpc_call_cancel_with_status(context_.c_call(), static_cast<grpc_status_code>(status.code()),
                               std::string(status.message()).c_str(), nullptr);
}

void Call::WaitUntilCancelled() {
  const std::lock_guard lock(mutex_);
  void* tag = nullptr;
  if (bool ok = false; !has_ended_) has_ended_ = events_.Next(&tag, &ok);
}

bool Call::Read(grpc::ByteBuffer& bytes) {
  if (!Await([&](void* tag) { stream_.Read(&bytes, tag); })) return false;
  if (bytes.Length() <= limits_.request_bytes) return true;
  bytes.Clear();
  refusal_.Update(TooLarge("request", limits_.request_bytes));
  return false;
}

absl::StatusOr<bool> Call::ReadSmall(google::protobuf::Message& request) {
  constexpr size_t kMaxBytes = 1024;
  grpc::ByteBuffer bytes;
  if (!Read(bytes)) return false;
  if (bytes.Length() > kMaxBytes) return absl::ResourceExhaustedError("the request is too large");
  if (!Parse(bytes, request)) return BadInput("the request is no ", request.GetTypeName());
  return true;
}

bool Call::Write(const std::shared_ptr<const google::protobuf::Message>& message) {
  if (message->ByteSizeLong() > limits_.response_bytes) {
    refusal_.Update(TooLarge("response", limits_.response_bytes));
    return false;
  }
  AddHeaders();
  return Await([&](void* tag) { stream_.Write(SharedBytes(message), tag); });
}

// They are not added sooner, because gRPC's retry policies do not retry a refusal that has them.
void Call::AddHeaders() {
  if (!std::exchange(has_headers_, true))
    context_.AddInitialMetadata(kRevisionKey, absl::StrCat(v1::Revision_MAX));
}

void Call::SendHeaders() {
  AddHeaders();
  Await([&](void* tag) { stream_.SendInitialMetadata(tag); });
}

void Call::Finish(const absl::Status& returned) {
  Await([&](void* tag) { stream_.Finish(ToGrpc(Outcome(returned)), tag); });
}

bool Parse(grpc::ByteBuffer& bytes, google::protobuf::Message& message) {
  const absl::Cleanup empty = [&bytes] { bytes.Clear(); };
  grpc::ProtoBufferReader reader(&bytes);
  return reader.status().ok() && message.ParseFromZeroCopyStream(&reader);
}

}  // namespace reelgym
