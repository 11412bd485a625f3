#include "reelgym/policy_file.h"

#include <zlib.h>

#include "support/files.h"
#include "support/formats.h"

namespace reelgym::client {
namespace {

// The checksum field, encoded, for the bytes that come before it.
std::string Trailer(std::string_view body) {
  v1::Policy trailer;
  trailer.set_checksum(crc32_z(0, reinterpret_cast<const Bytef*>(body.data()), body.size()));
  return trailer.SerializeAsString();
}

}  // namespace

v1::Policy NamedPolicy(const std::string& name) {
  v1::Policy policy;
  policy.set_name(name);
  return policy;
}

void StampPolicy(const v1::Problem& problem, v1::Policy& policy) {
  policy.set_format(kPolicyFormat);
  policy.set_format_version(kFormatVersion);
  *policy.mutable_problem() = problem;
}

std::string EncodePolicy(v1::Policy policy) {
  policy.clear_checksum();
  const std::string body = policy.SerializeAsString();
  return body + Trailer(body);
}

absl::StatusOr<v1::Policy> DecodePolicy(const std::string& bytes) {
  v1::Policy policy;
  policy.set_format(kPolicyFormat);
  if (!bytes.starts_with(policy.SerializeAsString())) return BadInput("not a reelgym policy file");
  const std::string_view body(bytes.data(), bytes.size() - Trailer("").size());
  if (!bytes.ends_with(Trailer(body)) || !policy.ParseFromString(bytes)) {
    return BadInput("the policy file is cut off or damaged: its checksum does not match");
  }
  RETURN_IF_ERROR(CheckFormatVersion("policy file", policy.format_version()));
  const v1::AfterstateNetwork& network = policy.afterstate();
  if (policy.has_digest() || !network.compact_embedding().empty() ||
      !network.coarse_embedding().empty())
    return BadInput("the policy file has a digest or a compact table, which are only for requests");
  policy.clear_checksum();
  return policy;
}

absl::Status SavePolicy(const std::filesystem::path& path, const v1::Policy& policy) {
  if (policy.format() != kPolicyFormat)
    return BadInput("a policy must be stamped before it is saved");
  return WriteFileAtomically(path, EncodePolicy(policy));
}

absl::StatusOr<v1::Policy> LoadPolicy(const std::filesystem::path& path) {
  std::error_code ignored;
  const std::filesystem::path file =
      std::filesystem::is_directory(path, ignored) ? path / kPolicyFileName : path;
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(file));
  absl::StatusOr<v1::Policy> policy = DecodePolicy(bytes);
  RETURN_IF_ERROR(WithContext(file, policy.status()));
  return policy;
}

}  // namespace reelgym::client
