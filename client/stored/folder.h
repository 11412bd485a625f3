// A folder that belongs to one job with one set of settings.
#ifndef REELGYM_CLIENT_STORED_FOLDER_H_
#define REELGYM_CLIENT_STORED_FOLDER_H_

#include <filesystem>
#include <string>
#include <vector>

#include "reelgym/v1/rollout.pb.h"
#include "support/files.h"
#include "support/json.h"

namespace reelgym::stored {

struct Kind {
  const char* format;
  const char* log;
};
inline constexpr Kind kRun = {"reelgym-run", "metrics.jsonl"};
inline constexpr Kind kSweep = {"reelgym-sweep", "rows.jsonl"};
inline constexpr Kind kAdvice = {"reelgym-advice", "groups.jsonl"};

inline constexpr const char* kResultName = "result.json";
// A run's. Neither counts as a result.
inline constexpr const char* kProgressName = "progress.jsonl";
inline constexpr const char* kUnfinishedName = "unfinished";

// One of several processes that share a job's independent pieces of work.
struct Part {
  // Pieces are dealt out to and fro, which evens the loads if they come largest first.
  bool Takes(size_t piece) const {
    const size_t place = piece % (2 * count);
    return std::min(place, 2 * count - 1 - place) == index;
  }

  size_t index = 0;
  size_t count = 1;
};

// Holds `settings.json` and a log of JSON lines, which it gives in this release's form, and is
// locked against other processes while this object lives. The parts of one job may be in it
// together. Each then has a log of its own, so they need no lock that holds across machines.
class Folder {
 public:
  // Creates the folder with `settings`, or opens it if it was made with the same "command" there:
  // that key holds all that the user chose. Any other folder with results or foreign files is
  // refused, and left as it is.
  static absl::StatusOr<Folder> Open(const std::filesystem::path& path, Kind kind,
                                     const Json& settings, const std::optional<Part>& part = {});
  static absl::StatusOr<Json> ReadSettings(const std::filesystem::path& path, Kind kind);

  const std::filesystem::path& path() const { return path_; }
  // Those that it was created with.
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
  Folder() = default;
  absl::Status Adopt(Kind kind, const Json& settings);
  absl::Status ReadLog(const std::filesystem::path& path, std::vector<Json>& log) const;

  std::filesystem::path path_;
  std::filesystem::path log_path_;
  FolderLock lock_;
  Json settings_;
  std::vector<Json> log_;
  // As in "0-of-3", or empty.
  std::string part_;
  std::vector<Json> others_;
};

// `given`, or if that is empty runs/NAME-HASH. The hash is of all that the user chose, so the same
// command finds its folder again, in every release, and another command gets another.
std::filesystem::path PathOr(const std::filesystem::path& given, const std::string& name,
                             const Json& command);

// Eight hexadecimal digits.
std::string Checksum(const std::string& bytes);
// A short name for a policy that changes whenever the policy does.
std::string Fingerprint(const v1::Policy& policy);
// The keys of a problem file, with the reels, for use within other JSON.
Json ProblemJson(const v1::Problem& problem);

}  // namespace reelgym::stored

#endif  // REELGYM_CLIENT_STORED_FOLDER_H_
