// Serialising a message without copying its large arrays.
#ifndef REELGYM_SERVER_SERVICE_SHARED_BYTES_H_
#define REELGYM_SERVER_SERVICE_SHARED_BYTES_H_

#include <google/protobuf/message.h>
#include <grpcpp/support/byte_buffer.h>

#include <memory>

namespace reelgym {

// The result points into the message, and shares in owning it. The message must not change until
// `IsSoleOwner`.
grpc::ByteBuffer SharedBytes(const std::shared_ptr<const google::protobuf::Message>& message);

// It takes a copy, whose release orders what the caller does next after what other owners did.
// NOLINTNEXTLINE(performance-unnecessary-value-param)
inline bool IsSoleOwner(std::shared_ptr<const void> copy) { return copy.use_count() == 2; }

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_SHARED_BYTES_H_
