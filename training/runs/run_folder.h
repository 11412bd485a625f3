// A training run on disk.
#ifndef REELGYM_TRAINING_RUNS_RUN_FOLDER_H_
#define REELGYM_TRAINING_RUNS_RUN_FOLDER_H_

#include <filesystem>
#include <vector>

#include "client/stored/folder.h"
#include "reelgym/evaluation.h"
#include "training/stages/settings.h"

namespace reelgym::training {

// A line of metrics.jsonl. Generation 0 is the start, and has only its waste.
struct Metrics {
  client::Estimate waste;
  double loss = 0;
  double overruled = 0;
  int64_t samples = 0;
  double seconds = 0;
};

// A generation is finished once its line is in metrics.jsonl, which is written after its
// checkpoint. So a run that is killed at any moment resumes from whole generations,
// and from the savepoints of the next.
class RunFolder {
 public:
  // Fails as `stored::Folder::Open` does. On resuming, the stored settings replace `settings`.
  static absl::StatusOr<RunFolder> Open(const std::filesystem::path& path, const Json& command,
                                        const Settings& settings);

  const stored::Folder& files() const { return files_; }
  const std::filesystem::path& path() const { return files_.path(); }
  std::filesystem::path policy_path() const;
  const Settings& settings() const { return settings_; }
  // By generation.
  const std::vector<Metrics>& history() const { return history_; }
  // The number of the latest one, or -1.
  int last() const { return static_cast<int>(history_.size()) - 1; }

  absl::Status AddGeneration(const v1::Policy& policy, const Metrics& metrics);
  std::filesystem::path CheckpointPath(int generation) const;
  // It is removed once the generation is finished.
  std::filesystem::path SavepointPath(int generation) const;

 private:
  explicit RunFolder(stored::Folder files) : files_(std::move(files)) {}

  stored::Folder files_;
  Settings settings_;
  std::vector<Metrics> history_;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_RUNS_RUN_FOLDER_H_
