#include "server/service/raw_service.h"

#include "server/service/shared_bytes.h"
#include "support/revision.h"

namespace reelgym {
namespace {

absl::Status TooLarge(const char* what, size_t limit) {
  return absl::ResourceExhaustedError(absl::StrCat("the ", what, " is larger than the limit of ",
                                                   limit >> 20, " MiB (--max-", what, ")"));
}

}  // namespace

Call::Call(Intake& intake, grpc::ServerContext& context, ByteStreamService::Stream& stream,
           Intake::Allowance allowance)
    : limits_(intake.limits()), context_(context), stream_(stream), peer_(context.peer()) {
  context_.AddTrailingMetadata(kRevisionKey, absl::StrCat(kRevision));
  reader_.emplace(intake, peer_, allowance, [this](const absl::Status& status) { Cancel(status); });
}

void Call::Cancel(const absl::Status& status) {
  Refuse(status);
  CancelWithStatus(context_, status);
}

bool Call::Read(grpc::ByteBuffer& bytes) {
  if (!reader_) return false;
  reader_->BeginRead();
  const bool has_read = stream_.Read(&bytes);
  reader_->EndRead(has_read ? std::optional(bytes.Length()) : std::nullopt);
  if (!has_read || bytes.Length() <= limits_.request_bytes) return has_read;
  bytes.Clear();
  Refuse(TooLarge("request", limits_.request_bytes));
  return false;
}

bool Call::Write(const std::shared_ptr<const google::protobuf::Message>& message) {
  if (message->ByteSizeLong() > limits_.response_bytes) {
    Refuse(TooLarge("response", limits_.response_bytes));
    return false;
  }
  AddHeaders();
  return stream_.Write(SharedBytes(message));
}

// They are not added sooner, because gRPC's retry policies do not retry a refusal that has them.
void Call::AddHeaders() {
  if (!std::exchange(has_headers_, true))
    context_.AddInitialMetadata(kRevisionKey, absl::StrCat(kRevision));
}

void Call::SendHeaders() {
  AddHeaders();
  stream_.SendInitialMetadata();
}

void Call::Refuse(const absl::Status& status) {
  const std::lock_guard lock(mutex_);
  refusal_.Update(status);
}

absl::Status Call::Outcome(const absl::Status& returned) const {
  const std::lock_guard lock(mutex_);
  return refusal_.ok() ? returned : refusal_;
}

bool Parse(grpc::ByteBuffer& bytes, google::protobuf::Message& message) {
  return grpc::SerializationTraits<google::protobuf::Message>::Deserialize(&bytes, &message).ok();
}

void RawService::Add(const std::string& method, std::function<absl::Status(Call&)> handler) {
  AddByteStream("/" + name_ + "/" + method,
                [this, handler = std::move(handler)](grpc::ServerContext& context, Stream& stream) {
                  Call call(intake_, context, stream, allowance_);
                  return call.Outcome(handler(call));
                });
}

}  // namespace reelgym
