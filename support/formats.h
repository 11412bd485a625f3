// Versions of the formats that users store.
#ifndef REELGYM_SUPPORT_FORMATS_H_
#define REELGYM_SUPPORT_FORMATS_H_

#include <cstdint>

#include "support/status.h"

namespace reelgym {

inline constexpr const char* kPolicyFormat = "reelgym-policy";
// The newest version of snapshots and problem files.
inline constexpr uint32_t kFormatVersion = 2;
// Those of policy files and of run folders.
inline constexpr uint32_t kPolicyVersion = 3;
inline constexpr uint32_t kFolderVersion = 3;

// Whether a `v1::Problem` has more than the paper's model does.
template <typename Problem>
bool HasShopFields(const Problem& problem) {
  return problem.job_error_percent() != 0 || problem.reserve() != 0 || problem.repeat() != 0;
}

// What is stored for a problem gets the oldest version that can hold it. So release 0.1 reads what
// it understands, and refuses the rest.
template <typename Problem>
uint32_t FormatVersionFor(const Problem& problem) {
  return HasShopFields(problem) ? 2 : 1;
}

// OK if this release reads `version` of the format called `what`, whose newest is `newest`.
inline absl::Status CheckFormatVersion(const char* what, int64_t version, int64_t newest) {
  if (version >= 1 && version <= newest) return absl::OkStatus();
  return BadInput("the ", what, " has format version ", version, ", and this release reads 1 to ",
                  newest);
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_FORMATS_H_
