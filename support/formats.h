// Versions of the formats that users store.
#ifndef REELGYM_SUPPORT_FORMATS_H_
#define REELGYM_SUPPORT_FORMATS_H_

#include <cstdint>

#include "support/status.h"

namespace reelgym {

inline constexpr const char* kPolicyFormat = "reelgym-policy";
inline constexpr uint32_t kPolicyFormatVersion = 1;

// OK if this release reads `version` of the format called `what`, whose newest is `newest`.
inline absl::Status CheckFormatVersion(const char* what, int64_t version, int64_t newest) {
  if (version >= 1 && version <= newest) return absl::OkStatus();
  return BadInput("the ", what, " has format version ", version, ", and this release reads 1 to ",
                  newest);
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_FORMATS_H_
