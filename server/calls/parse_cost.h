// The memory that a message takes to parse, told from its bytes.
#ifndef REELGYM_SERVER_CALLS_PARSE_COST_H_
#define REELGYM_SERVER_CALLS_PARSE_COST_H_

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/zero_copy_stream.h>

#include <cstddef>
#include <optional>

namespace reelgym {

// The cost of each byte in a `bytes` field: itself, its copy, and the room for that copy to grow.
inline constexpr size_t kParseCostOfByte = 4;

// An upper bound, without allocating; nothing if the bytes are no message. A request of tiny fields
// takes tens of times its size, so the size alone will not do. `type` must not contain itself.
std::optional<size_t> ParseCost(const google::protobuf::Descriptor& type,
                                google::protobuf::io::ZeroCopyInputStream& bytes);

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_PARSE_COST_H_
