// A folder that belongs to one job with one set of settings.
#ifndef REELGYM_CLIENT_CLI_LOCKED_FOLDER_H_
#define REELGYM_CLIENT_CLI_LOCKED_FOLDER_H_

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/common.h"
#include "support/files.h"

namespace reelgym::cli {

// Holds `settings.json` and a log of JSON lines, and is locked against other processes while this
// object lives. The parts of one job may be in it together. Each then has a log of its own, so they
// need no lock that holds across machines.
class LockedFolder {
 public:
  // Creates the folder with `settings`, or opens it if it was made with the same "command" there:
  // that key holds all that the user chose. Any other folder with results or foreign files is
  // refused, and left as it is.
  static absl::StatusOr<std::unique_ptr<LockedFolder>> Open(const std::filesystem::path& path,
                                                            const std::string& format,
                                                            const Json& settings,
                                                            const std::string& log_name,
                                                            const std::optional<Part>& part = {});
  LockedFolder(const LockedFolder&) = delete;
  LockedFolder& operator=(const LockedFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }
  // As they were first stored.
  const Json& settings() const { return settings_; }

  // Stores a JSON file in the folder, atomically.
  absl::Status Save(const std::string& name, const Json& json) const;
  // Stores index.json, the one-reel bias at each level, for reports.
  absl::Status SaveIndex(const v1::DescribeResponse& description) const;

  const std::vector<Json>& log() const { return log_; }
  // The line is on disk when this returns OK, and otherwise not at all.
  absl::Status Append(Json line);
  // The line that has all of the fields of `key`, or null. One that only a part has logged is
  // appended, so gathering leaves the log that a single run would.
  absl::StatusOr<Json> Recall(const Json& key);

 private:
  LockedFolder(std::filesystem::path path, FolderLock lock)
      : path_(std::move(path)), lock_(std::move(lock)) {}
  absl::Status Begin(const std::string& format, const Json& settings);
  absl::Status Adopt(const std::string& format, const Json& settings);

  std::filesystem::path path_;
  std::filesystem::path log_path_;
  FolderLock lock_;
  Json settings_;
  std::vector<Json> log_;
  // As in "0-of-3", or empty.
  std::string part_;
  std::vector<Json> others_;
};

// runs/NAME-HASH, where the hash is of all that the user chose: the same command finds its folder
// again, and another command gets another.
std::filesystem::path DefaultFolder(const std::string& name, const Json& command);

// Eight hexadecimal digits.
std::string Checksum(const std::string& bytes);
// A short name for a policy that changes whenever the policy does.
std::string Fingerprint(const v1::Policy& policy);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_LOCKED_FOLDER_H_
