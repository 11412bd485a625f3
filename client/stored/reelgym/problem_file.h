// JSON problem files: {"capacity": 5000, "weights": [1016, 898], "probabilities": [0.4, 0.6]}
#ifndef REELGYM_PROBLEM_FILE_H_
#define REELGYM_PROBLEM_FILE_H_

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reelgym/v1/problem.pb.h"

namespace reelgym::client {

// Checks the form; the server checks the values. The keys are the fields of `v1::Problem`, in any
// letter case. Any other key is passed over, and adds a sentence to `warnings`.
absl::StatusOr<v1::Problem> ParseProblem(const std::string& bytes,
                                         std::vector<std::string>* warnings = nullptr);
// It gives those to `warn`, or else writes them to standard error.
absl::StatusOr<v1::Problem> LoadProblem(const std::filesystem::path& path,
                                        const std::function<void(const std::string&)>& warn = {});

// The file's form, on one line. It parses back to the same bits.
std::string FormatProblem(const v1::Problem& problem, bool with_reels = false);
// Only the keys that describe the jobs and the reels' size, for use within other JSON.
std::string FormatProblemKeys(const v1::Problem& problem);

}  // namespace reelgym::client

#endif  // REELGYM_PROBLEM_FILE_H_
