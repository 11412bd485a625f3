#include "training/runs/run_folder.h"

#include "absl/strings/str_format.h"
#include "reelgym/policy_file.h"

namespace reelgym::training {

absl::StatusOr<RunFolder> RunFolder::Open(const std::filesystem::path& path, const Json& command,
                                          const Settings& settings) {
  ASSIGN_OR_RETURN(stored::Folder files,
                   stored::Folder::Open(path, stored::kRun,
                                        {{"command", command}, {"settings", settings.ToJson()}}));
  RunFolder run(std::move(files));
  absl::StatusOr<Settings> own = Settings::FromJson(run.files_.settings().at("settings"));
  RETURN_IF_ERROR(WithContext(path.string() + " has damaged settings", own.status()));
  run.settings_ = *std::move(own);
  for (Json line : run.files_.log()) {
    if (line["generation"] != run.history_.size() || !line["waste"].is_number() ||
        !line["stderr"].is_number() || !line["samples"].is_number() ||
        !line["seconds"].is_number()) {
      return BadInput("line ", run.history_.size() + 1, " of ", (path / stored::kRun.log).string(),
                      " is damaged");
    }
    // The loss and the share overruled are for people, and play no part in resuming.
    run.history_.push_back({.waste = {line["waste"], line["stderr"]},
                            .samples = line["samples"],
                            .seconds = line["seconds"]});
  }
  return run;
}

std::filesystem::path RunFolder::policy_path() const { return path() / client::kPolicyFileName; }

std::filesystem::path RunFolder::CheckpointPath(int generation) const {
  return path() / "checkpoints" / absl::StrFormat("generation-%04d.pb", generation);
}

std::filesystem::path RunFolder::SavepointPath(int generation) const {
  return path() / stored::kUnfinishedName / CheckpointPath(generation).stem();
}

absl::Status RunFolder::AddGeneration(const v1::Policy& policy, const Metrics& metrics) {
  const int generation = last() + 1;
  // If this fails, the write says why.
  std::error_code ignored;
  std::filesystem::create_directory(CheckpointPath(generation).parent_path(), ignored);
  RETURN_IF_ERROR(client::SavePolicy(CheckpointPath(generation), policy));
  RETURN_IF_ERROR(files_.Append({{"generation", generation},
                                 {"waste", metrics.waste.mean},
                                 {"stderr", metrics.waste.standard_error},
                                 {"loss", generation == 0 ? Json() : Json(metrics.loss)},
                                 {"overruled", generation == 0 ? Json() : Json(metrics.overruled)},
                                 {"samples", metrics.samples},
                                 {"seconds", metrics.seconds}}));
  history_.push_back(metrics);
  std::filesystem::remove_all(SavepointPath(generation), ignored);
  return absl::OkStatus();
}

}  // namespace reelgym::training
