#include "client/cli/locked_folder.h"

#include <zlib.h>

#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "support/formats.h"

namespace reelgym::cli {
namespace {

namespace fs = std::filesystem;

constexpr const char* kSettingsName = "settings.json";
constexpr const char* kIndexName = "index.json";
constexpr const char* kPartsName = "parts";

absl::Status ReadLog(const fs::path& path, std::vector<Json>& log) {
  if (!fs::exists(path)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string text, ReadFile(path));
  int number = 0;
  for (const absl::string_view line :
       absl::StrSplit(text, absl::ByAnyChar("\r\n"), absl::SkipWhitespace())) {
    ++number;
    log.push_back(Json::parse(line, nullptr, /*allow_exceptions=*/false));
    if (!log.back().is_object())
      return BadInput("line ", number, " of ", path.string(), " is damaged");
  }
  return absl::OkStatus();
}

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

// The oldest version that can hold these settings: a release passes over keys that it does not
// know.
int FolderVersion(const Json& settings) {
  const Json run = settings.value("settings", Json::object());
  int version = run.value("output_rate", 0.1) != 0.1 ? 4 : 1;
  const Json problem = settings.value(Json::json_pointer("/command/problem"), Json::object());
  for (const RuleField& rule : kRuleFields) {
    if (problem.contains(rule.name)) version = std::max(version, rule.version);
  }
  return version;
}

// The first thing that differs, in words; empty if nothing does. An absent key counts as null, so
// a release that adds a flag still matches the folders of earlier ones.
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
  if (stored == wanted) return "";
  const auto brief = [](const Json& value) {
    return value.is_null() ? "the default" : value.dump().substr(0, 60);
  };
  return absl::StrCat(name, " ", brief(stored), ", not ", brief(wanted));
}

}  // namespace

absl::StatusOr<std::unique_ptr<LockedFolder>> LockedFolder::Open(const fs::path& path,
                                                                 const std::string& format,
                                                                 const Json& settings,
                                                                 const std::string& log_name,
                                                                 const std::optional<Part>& part) {
  ASSIGN_OR_RETURN(FolderLock lock, LockFolder(path, /*is_shared=*/part.has_value()));
  std::unique_ptr<LockedFolder> folder(new LockedFolder(path, std::move(lock)));
  if (part) folder->part_ = absl::StrCat(part->index, "-of-", part->count);
  RETURN_IF_ERROR(folder->Adopt(format, settings));
  folder->log_path_ = part ? path / kPartsName / (folder->part_ + ".jsonl") : path / log_name;
  std::error_code error;
  fs::create_directory(folder->log_path_.parent_path(), error);
  RETURN_IF_ERROR(ReadLog(folder->log_path_, folder->log_));
  if (part) RETURN_IF_ERROR(ReadLog(path / log_name, folder->others_));
  for (const fs::path& log : fs::directory_iterator(path / kPartsName, error)) {
    if (log.extension() == ".jsonl") RETURN_IF_ERROR(ReadLog(log, folder->others_));
  }
  return folder;
}

absl::Status LockedFolder::Begin(const std::string& format, const Json& settings) {
  settings_ = {{"format", format},
               {"format_version", FolderVersion(settings)},
               {"release", REELGYM_VERSION}};
  settings_.update(settings);
  return Save(kSettingsName, settings_);
}

absl::Status LockedFolder::Adopt(const std::string& format, const Json& settings) {
  const fs::path file = path_ / kSettingsName;
  // In this order, because another part may be writing the settings and then more.
  if (const std::string other = FileOtherThan(path_, {}); !fs::exists(file)) {
    if (other.empty()) return Begin(format, settings);
    return BadInput(path_.string(), " holds other files (", other,
                    "): give --out a new or empty folder");
  }
  ASSIGN_OR_RETURN(const std::string text, ReadFile(file));
  settings_ = Json::parse(text, nullptr, /*allow_exceptions=*/false);
  if (!settings_.is_object() || settings_["format"] != format ||
      !settings_["format_version"].is_number_integer() || !settings_["command"].is_object()) {
    return BadInput(file.string(), " is damaged, or is not that of a ", format, " folder");
  }
  RETURN_IF_ERROR(WithContext(file, CheckFormatVersion("folder", settings_["format_version"])));
  const std::string difference = FirstDifference("", settings_["command"], settings["command"]);
  if (difference.empty()) return absl::OkStatus();
  // A job that failed before its first result has nothing to lose, so a corrected one may follow.
  if (FileOtherThan(path_, {kSettingsName, kIndexName}).empty()) return Begin(format, settings);
  return BadInput(path_.string(), " was made with different settings (", difference,
                  "): repeat its command to resume it, or give --out another folder");
}

absl::Status LockedFolder::Save(const std::string& name, const Json& json) const {
  return WriteFileAtomically(
      path_ / name, json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n", part_);
}

absl::Status LockedFolder::SaveIndex(const v1::DescribeResponse& description) const {
  return Save(kIndexName, {{"levels", description.levels()}, {"bias", description.level_bias()}});
}

absl::StatusOr<Json> LockedFolder::Recall(const Json& key) {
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

absl::Status LockedFolder::Append(Json line) {
  std::string text;
  const auto add = [&text](const Json& json) {
    text += json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
  };
  for (const Json& earlier : log_) add(earlier);
  add(line);
  RETURN_IF_ERROR(WriteFileAtomically(log_path_, text));
  log_.push_back(std::move(line));
  return absl::OkStatus();
}

fs::path DefaultFolder(const std::string& name, const Json& command) {
  // Leaving the nulls out keeps the name the same when a release adds a flag.
  std::string chosen;
  for (const auto& item : command.items()) {
    if (!item.value().is_null())
      chosen += item.key() + item.value().dump(-1, ' ', false, Json::error_handler_t::replace);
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

}  // namespace reelgym::cli
