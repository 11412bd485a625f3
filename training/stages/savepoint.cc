#include "training/stages/savepoint.h"

#include "client/stored/folder.h"

namespace reelgym::training {
namespace {

constexpr const char* kFitName = "fit";

// A file is its archive, the time spent, and this.
std::string Seal(const std::string& key, const std::string& bytes) {
  return stored::Checksum(key + stored::Checksum(bytes));
}

}  // namespace

Savepoint::Savepoint(std::filesystem::path folder, std::string key, absl::Duration interval)
    : folder_(std::move(folder)), key_(std::move(key)), interval_(interval) {
  std::error_code ignored;
  for (const std::filesystem::path& file : std::filesystem::directory_iterator(folder_, ignored)) {
    std::string bytes = ReadFile(file, size_t{4} << 30).value_or("");
    const auto cut = [&bytes](size_t size) {
      std::string end = bytes.substr(bytes.size() - std::min(size, bytes.size()));
      bytes.resize(bytes.size() - end.size());
      return end;
    };
    if (const std::string seal = cut(Seal("", "").size()); seal != Seal(key_, bytes)) continue;
    absl::Duration spent;
    Archive{cut(sizeof(spent)), true}(spent);
    spent_earlier_ = std::max(spent_earlier_, spent);
    Archive archive = {std::move(bytes), true};
    if (file.filename() == kFitName) {
      restored_ = std::move(archive);
    } else if (!file.has_extension()) {
      for (int chunk = 0; archive.read < archive.bytes.size(); archive(recalled_[chunk]))
        archive(chunk);
    }
  }
}

void Savepoint::Keep(std::function<void(Archive&)> part) {
  if (restored_.is_reading) part(restored_);
  parts_.push_back(std::move(part));
}

absl::Status Savepoint::Reach(const absl::Status& status) {
  if (status.ok() && absl::Now() < fit_saved_ + interval_) return status;
  Archive archive;
  for (const auto& part : parts_) part(archive);
  absl::Status saving = Write(kFitName, archive);
  fit_saved_ = absl::Now();
  if (status.ok()) return saving;
  const std::lock_guard lock(mutex_);
  saving.Update(SaveAnswers());
  return absl::IsCancelled(status) && !saving.ok() ? saving : status;
}

absl::StatusOr<std::string> Savepoint::Recall(
    int chunk, const std::function<absl::StatusOr<std::string>()>& ask) {
  std::unique_lock lock(mutex_);
  if (const auto saved = recalled_.extract(chunk)) return std::move(saved.mapped());
  lock.unlock();
  ASSIGN_OR_RETURN(std::string bytes, ask());
  lock.lock();
  unsaved_[chunk] = {bytes, absl::Now()};
  if (absl::Now() >= unsaved_.begin()->second.came + interval_) RETURN_IF_ERROR(SaveAnswers());
  return bytes;
}

void Savepoint::ForgetBefore(int chunk) {
  const std::lock_guard lock(mutex_);
  recalled_.erase(recalled_.begin(), recalled_.lower_bound(chunk));
  unsaved_.erase(unsaved_.begin(), unsaved_.lower_bound(chunk));
}

absl::Status Savepoint::SaveAnswers() {
  if (unsaved_.empty()) return absl::OkStatus();
  const std::string name = absl::StrCat("answers-", unsaved_.begin()->first);
  Archive archive;
  for (auto& [chunk, answer] : std::exchange(unsaved_, {})) {
    int number = chunk;
    archive(number, answer.bytes);
  }
  return Write(name, archive);
}

absl::Status Savepoint::Write(const std::string& name, Archive& archive) const {
  absl::Duration spent = Spent();
  archive(spent);
  archive.bytes += Seal(key_, archive.bytes);
  // If this fails, the write says why.
  std::error_code ignored;
  std::filesystem::create_directories(folder_, ignored);
  return WriteFileAtomically(folder_ / name, archive.bytes);
}

}  // namespace reelgym::training
