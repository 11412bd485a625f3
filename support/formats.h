// Versions of the formats that users store.
#ifndef REELGYM_SUPPORT_FORMATS_H_
#define REELGYM_SUPPORT_FORMATS_H_

#include <cstdint>

#include "reelgym/v1/problem.pb.h"
#include "support/status.h"

namespace reelgym {

inline constexpr const char* kPolicyFormat = "reelgym-policy";
// Everything is written in this version.
inline constexpr uint32_t kFormatVersion = v1::FormatVersion_MAX;

// OK if this release reads `version` of the format called `what`.
inline absl::Status CheckFormatVersion(const char* what, int64_t version) {
  if (version >= 1 && version <= kFormatVersion) return absl::OkStatus();
  return BadInput("the ", what, " has format version ", version, ", and this release reads 1 to ",
                  kFormatVersion);
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_FORMATS_H_
