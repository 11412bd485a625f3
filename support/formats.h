// Versions of the formats that users store.
#ifndef REELGYM_SUPPORT_FORMATS_H_
#define REELGYM_SUPPORT_FORMATS_H_

#include <array>
#include <cstdint>

#include "reelgym/v1/problem.pb.h"
#include "support/status.h"

namespace reelgym {

inline constexpr const char* kPolicyFormat = "reelgym-policy";
// Everything is written in this version.
inline constexpr uint32_t kFormatVersion = v1::FormatVersion_MAX;

// A field of `v1::Problem` that goes beyond the paper's model.
struct RuleField {
  // Its key in files too.
  const char* name;
  // The version of the formats, and the revision of the protocol, that brought it.
  int version;
  // What an older server is too old for.
  const char* feature;
};

// Oldest first.
inline constexpr std::array kRuleFields = {
    RuleField{"job_error_percent", 2, "a job error, a reserve or repeats"},
    RuleField{"reserve", 2, "a job error, a reserve or repeats"},
    RuleField{"repeat", 2, "a job error, a reserve or repeats"},
    RuleField{"busy", 4, "busy reels"},
    RuleField{"new_reels", 4, "new reels that vary"},
};

// The newest that a `v1::Problem` has, or null if it is the paper's model.
template <typename Problem>
const RuleField* NewestRuleOf(const Problem& problem) {
  const RuleField* newest = nullptr;
  for (const RuleField& rule : kRuleFields) {
    if (problem.GetReflection()->HasField(problem,
                                          problem.GetDescriptor()->FindFieldByName(rule.name)))
      newest = &rule;
  }
  return newest;
}

// What is stored for a problem gets the oldest version that can hold it. So an older release reads
// what it understands, and refuses the rest.
template <typename Problem>
uint32_t FormatVersionFor(const Problem& problem) {
  const RuleField* rule = NewestRuleOf(problem);
  return rule != nullptr ? rule->version : 1;
}

// OK if this release reads `version` of the format called `what`.
inline absl::Status CheckFormatVersion(const char* what, int64_t version) {
  if (version >= 1 && version <= kFormatVersion) return absl::OkStatus();
  return BadInput("the ", what, " has format version ", version, ", and this release reads 1 to ",
                  kFormatVersion);
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_FORMATS_H_
