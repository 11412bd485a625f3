// JSON problem files: {"capacity": 5000, "weights": [1016, 898], "probabilities": [0.4, 0.6]}
#ifndef REELGYM_PROBLEM_FILE_H_
#define REELGYM_PROBLEM_FILE_H_

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"
#include "reelgym/v1/problem.pb.h"

namespace reelgym::client {

// Checks the form; the server checks the values. "reels" is optional, keys may be in any letter
// case, and other keys are passed over.
absl::StatusOr<v1::Problem> ParseProblem(const std::string& bytes);
absl::StatusOr<v1::Problem> LoadProblem(const std::filesystem::path& path);

// The file's form, on one line and without the reels. It parses back to the same bits.
std::string FormatProblem(const v1::Problem& problem);

}  // namespace reelgym::client

#endif  // REELGYM_PROBLEM_FILE_H_
