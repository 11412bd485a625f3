// Shorthand for code that returns absl::Status.
#ifndef REELGYM_SUPPORT_STATUS_H_
#define REELGYM_SUPPORT_STATUS_H_

#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"

#define RETURN_IF_ERROR(expression)                                            \
  do {                                                                         \
    if (absl::Status failure_ = (expression); !failure_.ok()) return failure_; \
  } while (false)

#define REELGYM_JOIN_INNER(a, b) a##b
#define REELGYM_JOIN(a, b) REELGYM_JOIN_INNER(a, b)
// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define REELGYM_ASSIGN_OR_RETURN(result, target, expression) \
  auto result = (expression);                                \
  if (!result.ok()) return result.status();                  \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)
#define ASSIGN_OR_RETURN(target, expression) \
  REELGYM_ASSIGN_OR_RETURN(REELGYM_JOIN(result_, __LINE__), target, expression)

namespace reelgym {

template <typename... Parts>
absl::Status BadInput(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

// OK if low <= value <= high; otherwise an error that names `what` and the range.
inline absl::Status CheckRange(const char* what, int64_t value, int64_t low, int64_t high) {
  if (value >= low && value <= high) return absl::OkStatus();
  return BadInput(what, " must be from ", low, " to ", high, ", not ", value);
}

// The same status with "context: " before its message.
inline absl::Status WithContext(const std::string& context, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(context, ": ", status.message())};
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_STATUS_H_
