// Policy files.
#ifndef REELGYM_POLICY_FILE_H_
#define REELGYM_POLICY_FILE_H_

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"
#include "reelgym/v1/policy.pb.h"

namespace reelgym::client {

// The name of a run folder's result.
inline constexpr const char* kPolicyFileName = "policy.pb";

v1::Policy NamedPolicy(const std::string& name);

// Sets the fields that say what a policy is and which problem it is for.
void StampPolicy(const v1::Problem& problem, v1::Policy& policy);

// A stamped policy as a file's bytes, and back. InvalidArgument tells a foreign, a damaged and a
// newer file apart. The weights themselves are checked by the server that runs them.
std::string EncodePolicy(v1::Policy policy);
absl::StatusOr<v1::Policy> DecodePolicy(const std::string& bytes);

absl::Status SavePolicy(const std::filesystem::path& path, const v1::Policy& policy);
// `path` is a policy file or a run folder.
absl::StatusOr<v1::Policy> LoadPolicy(const std::filesystem::path& path);

}  // namespace reelgym::client

#endif  // REELGYM_POLICY_FILE_H_
