// Assertions on statuses.
#ifndef REELGYM_TESTS_SUPPORT_MATCHERS_H_
#define REELGYM_TESTS_SUPPORT_MATCHERS_H_

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>

#include "absl/status/statusor.h"

namespace reelgym::testing {

inline absl::Status StatusOf(const absl::Status& status) { return status; }
template <typename T>
absl::Status StatusOf(const absl::StatusOr<T>& result) {
  return result.status();
}

template <typename Result>
::testing::AssertionResult IsOk(const Result& result) {
  return ::testing::AssertionResult(result.ok()) << StatusOf(result);
}

// Whether the result is an error with this code, whose message holds `cause`.
template <typename Result>
::testing::AssertionResult Fails(const Result& result, const std::string& cause,
                                 absl::StatusCode code = absl::StatusCode::kInvalidArgument) {
  const absl::Status status = StatusOf(result);
  return ::testing::AssertionResult(status.code() == code &&
                                    status.message().find(cause) != absl::string_view::npos)
         << status;
}

template <typename Range>
auto ToVector(const Range& range) {
  return std::vector(range.begin(), range.end());
}

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_MATCHERS_H_
