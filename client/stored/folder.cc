#include "client/stored/folder.h"

#include <zlib.h>

#include <set>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "client/stored/migrate.h"
#include "reelgym/problem_file.h"
#include "support/formats.h"

namespace reelgym::stored {
namespace {

namespace fs = std::filesystem;

constexpr const char* kSettingsName = "settings.json";
constexpr const char* kIndexName = "index.json";
constexpr const char* kPartsName = "parts";

// The name of something in the folder that would be a loss; empty if there is none.
std::string FileOtherThan(const fs::path& folder, const std::set<std::string>& expendable) {
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    std::string name = entry.path().filename();
    const bool is_litter =
        name.starts_with('.') || name.ends_with(".partial") || name == "lost+found";
    if (!is_litter && !expendable.contains(name)) return name;
  }
  return "";
}

// The first thing that differs, in words; empty if nothing does. An absent key counts as null: both
// mean the default.
std::string FirstDifference(const std::string& name, const Json& stored, const Json& wanted) {
  if (stored.is_object() && wanted.is_object()) {
    for (const Json* side : {&wanted, &stored}) {
      for (const auto& item : side->items()) {
        std::string difference = FirstDifference(item.key(), stored.value(item.key(), Json()),
                                                 wanted.value(item.key(), Json()));
        if (!difference.empty()) return difference;
      }
    }
    return "";
  }
  // Probabilities that `advise` has fitted differ in their last bits between releases.
  const auto are_near = [](const Json& one, const Json& other) {
    return one == other || (one.is_number_float() && other.is_number_float() &&
                            std::abs(one.get<double>() - other.get<double>()) < 1e-12);
  };
  if (stored == wanted ||
      (stored.is_array() && wanted.is_array() &&
       std::equal(stored.begin(), stored.end(), wanted.begin(), wanted.end(), are_near)))
    return "";
  const auto brief = [](const Json& value) {
    return value.is_null() ? "the default" : value.dump().substr(0, 60);
  };
  return absl::StrCat(name, " ", brief(stored), ", not ", brief(wanted));
}

}  // namespace

absl::StatusOr<Folder> Folder::Open(const fs::path& path, Kind kind, const Json& settings,
                                    const std::optional<Part>& part) {
  Folder folder;
  folder.path_ = path;
  ASSIGN_OR_RETURN(folder.lock_, LockFolder(path, /*is_shared=*/part.has_value()));
  if (part) folder.part_ = absl::StrCat(part->index, "-of-", part->count);
  RETURN_IF_ERROR(folder.Adopt(kind, settings));
  folder.log_path_ = part ? path / kPartsName / (folder.part_ + ".jsonl") : path / kind.log;
  std::error_code error;
  fs::create_directory(folder.log_path_.parent_path(), error);
  RETURN_IF_ERROR(folder.ReadLog(folder.log_path_, folder.log_));
  if (part) RETURN_IF_ERROR(folder.ReadLog(path / kind.log, folder.others_));
  for (const fs::path& log : fs::directory_iterator(path / kPartsName, error)) {
    if (log.extension() == ".jsonl") RETURN_IF_ERROR(folder.ReadLog(log, folder.others_));
  }
  return folder;
}

absl::StatusOr<Json> Folder::ReadSettings(const fs::path& path, Kind kind) {
  const fs::path file = path / kSettingsName;
  ASSIGN_OR_RETURN(const std::string text, ReadFile(file));
  Json settings = ParseStrictJson(text).value_or(Json());
  if (!settings.is_object() || settings["format"] != kind.format ||
      !settings["format_version"].is_number_integer() || !settings["command"].is_object()) {
    return BadInput(file.string(), " is damaged, or is not that of a ", kind.format, " folder");
  }
  RETURN_IF_ERROR(WithContext(file, CheckFormatVersion("folder", settings["format_version"])));
  UpgradeSettings(settings);
  return settings;
}

absl::Status Folder::ReadLog(const fs::path& path, std::vector<Json>& log) const {
  if (!fs::exists(path)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string text, ReadFile(path));
  int number = 0;
  for (const absl::string_view line :
       absl::StrSplit(text, absl::ByAnyChar("\r\n"), absl::SkipWhitespace())) {
    ++number;
    log.push_back(ParseStrictJson(std::string(line)).value_or(Json()));
    if (!log.back().is_object())
      return BadInput("line ", number, " of ", path.string(), " is damaged");
    UpgradeLine(settings_, log.back());
  }
  return absl::OkStatus();
}

absl::Status Folder::Adopt(Kind kind, const Json& settings) {
  // In this order, because another part may be writing the settings and then more.
  if (const std::string other = FileOtherThan(path_, {}); fs::exists(path_ / kSettingsName)) {
    ASSIGN_OR_RETURN(settings_, ReadSettings(path_, kind));
    const std::string difference = FirstDifference("", settings_["command"], settings["command"]);
    if (difference.empty()) return absl::OkStatus();
    // A job that failed before its first result has nothing to lose, so a corrected one may follow.
    if (!FileOtherThan(path_, {kSettingsName, kIndexName, kProgressName, kUnfinishedName})
             .empty()) {
      return BadInput(path_.string(), " was made with different settings (", difference,
                      "): repeat its command to resume it, or give --out another folder");
    }
  } else if (!other.empty()) {
    return BadInput(path_.string(), " holds other files (", other,
                    "): give --out a new or empty folder");
  }
  settings_ = {
      {"format", kind.format}, {"format_version", kFormatVersion}, {"release", REELGYM_VERSION}};
  settings_.update(settings);
  return Save(kSettingsName, settings_);
}

absl::Status Folder::Save(const std::string& name, const Json& json) const {
  return WriteFileAtomically(path_ / name, FormatJson(json, 2) + "\n", part_);
}

absl::Status Folder::SaveIndex(const v1::DescribeResponse& description) const {
  return Save(kIndexName, {{"levels", description.levels()}, {"bias", description.level_bias()}});
}

absl::StatusOr<Json> Folder::Recall(const Json& key) {
  const auto matches = [&key](const Json& line) {
    Json with_key = line;
    with_key.update(key);
    return with_key == line;
  };
  if (const auto own = std::ranges::find_if(log_, matches); own != log_.end()) return *own;
  const auto other = std::ranges::find_if(others_, matches);
  if (other == others_.end()) return Json();
  RETURN_IF_ERROR(Append(*other));
  return *other;
}

absl::Status Folder::Append(Json line) {
  std::string text;
  for (const Json& earlier : log_) text += FormatJson(earlier) + "\n";
  RETURN_IF_ERROR(WriteFileAtomically(log_path_, text + FormatJson(line) + "\n"));
  log_.push_back(std::move(line));
  return absl::OkStatus();
}

fs::path PathOr(const fs::path& given, const std::string& name, const Json& command) {
  if (!given.empty()) return given;
  // Leaving the nulls out keeps the name the same when a release adds a flag.
  std::string chosen;
  for (const auto& item : command.items()) {
    if (!item.value().is_null()) chosen += item.key() + FormatJson(item.value());
  }
  return fs::path("runs") / (name + "-" + Checksum(chosen));
}

std::string Checksum(const std::string& bytes) {
  return absl::StrFormat("%08x",
                         crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

std::string Fingerprint(const v1::Policy& policy) {
  return policy.has_name() ? policy.name() : "network " + Checksum(policy.SerializeAsString());
}

Json ProblemJson(const v1::Problem& problem) {
  Json json = Json::parse(client::FormatProblemKeys(problem));
  json["reels"] = problem.reels();
  return json;
}

}  // namespace reelgym::stored
