// Views of the wire's packed little-endian arrays.
#ifndef REELGYM_SUPPORT_PACKED_H_
#define REELGYM_SUPPORT_PACKED_H_

#include <bit>
#include <cstddef>
#include <span>
#include <string>

#include "support/status.h"

namespace reelgym {

static_assert(std::endian::native == std::endian::little, "packed arrays are used in place");

// The whole values in `bytes`. A std::string's storage is aligned for any scalar.
template <typename T>
std::span<const T> Unpack(const std::string& bytes) {
  return {reinterpret_cast<const T*>(bytes.data()), bytes.size() / sizeof(T)};
}

// The same for bytes from a peer, which must hold exactly `count` values.
template <typename T>
absl::StatusOr<std::span<const T>> UnpackExactly(const char* what, const std::string& bytes,
                                                 size_t count) {
  if (bytes.size() == count * sizeof(T)) return Unpack<T>(bytes);
  return BadInput(what, " must hold ", count, " values (", count * sizeof(T), " bytes), not ",
                  bytes.size(), " bytes");
}

// The same for an optional field: empty bytes give an empty span.
template <typename T>
absl::StatusOr<std::span<const T>> UnpackOptional(const char* what, const std::string& bytes,
                                                  size_t count) {
  return UnpackExactly<T>(what, bytes, bytes.empty() ? 0 : count);
}

// Sizes `bytes` for `count` values and returns them, to be written in place.
template <typename T>
std::span<T> Allocate(std::string* bytes, size_t count) {
  bytes->resize(count * sizeof(T));
  return {reinterpret_cast<T*>(bytes->data()), count};
}

template <typename Range>
void Pack(const Range& values, std::string* bytes) {
  const auto raw = std::as_bytes(std::span(values));
  bytes->assign(reinterpret_cast<const char*>(raw.data()), raw.size());
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_PACKED_H_
