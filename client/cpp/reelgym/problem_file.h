// JSON problem files: {"capacity": 5000, "weights": [1016, 898], "probabilities": [0.4, 0.6]}
#ifndef REELGYM_PROBLEM_FILE_H_
#define REELGYM_PROBLEM_FILE_H_

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"
#include "reelgym/v1/problem.pb.h"

namespace reelgym::client {

// Checks the form; the server checks the values. "reels", "job_error_percent", "reserve" and
// "repeat" are optional, keys may be in any letter case, and other keys are passed over.
absl::StatusOr<v1::Problem> ParseProblem(const std::string& bytes);
absl::StatusOr<v1::Problem> LoadProblem(const std::filesystem::path& path);

// The file's form, on one line. It parses back to the same bits. If the problem has a job error, a
// reserve or repeats, release 0.1 refuses it.
std::string FormatProblem(const v1::Problem& problem, bool with_reels = false);
// Only the keys that describe the jobs and the reels' size, for use within other JSON.
std::string FormatProblemKeys(const v1::Problem& problem);

}  // namespace reelgym::client

#endif  // REELGYM_PROBLEM_FILE_H_
