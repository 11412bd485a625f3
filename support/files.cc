#include "support/files.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "support/status.h"

namespace reelgym {
namespace {

std::string LastError() { return std::generic_category().message(errno); }

bool WriteAndSync(int file, std::string_view rest) {
  while (!rest.empty()) {
    const ssize_t written = write(file, rest.data(), rest.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) rest.remove_prefix(written);
  }
  return fsync(file) == 0;
}

}  // namespace

absl::StatusOr<std::string> ReadFile(const std::filesystem::path& path, size_t max_bytes) {
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return BadInput("cannot read ", path.string(), ": ", LastError());
  const absl::Cleanup closer = [file] { close(file); };
  std::string contents;
  std::array<char, 1 << 16> buffer;
  while (contents.size() <= max_bytes) {
    const ssize_t count = read(file, buffer.data(), buffer.size());
    if (count == 0) return contents;
    if (count > 0) contents.append(buffer.data(), count);
    if (count < 0 && errno != EINTR)
      return BadInput("cannot read ", path.string(), ": ", LastError());
  }
  return BadInput(path.string(), " is larger than the limit of ", max_bytes >> 20, " MiB");
}

absl::StatusOr<std::string> ReadLinesAtEnds(const std::filesystem::path& path, size_t bytes) {
  std::error_code error;
  const uintmax_t size = std::filesystem::file_size(path, error);
  if (error) return BadInput("cannot read ", path.string(), ": it is not a regular file");
  if (size <= 2 * bytes) return ReadFile(path, 2 * bytes);
  std::ifstream file(path, std::ios::binary);
  std::string head(bytes, '\0');
  std::string tail(bytes, '\0');
  file.read(head.data(), std::ssize(head));
  file.seekg(-std::ssize(tail), std::ios::end);
  if (!file.read(tail.data(), std::ssize(tail)))
    return BadInput("cannot read ", path.string(), ": ", LastError());
  // Without a line break in it, all of the head is kept: it still shows what kind of file this is.
  return head.substr(0, head.find_last_of("\r\n")) + tail.erase(0, tail.find_first_of("\r\n"));
}

absl::Status WriteFileAtomically(const std::filesystem::path& given, const std::string& contents,
                                 const std::string& writer) {
  // The rename must replace neither a link nor a device.
  std::error_code ignored;
  const std::filesystem::path path = std::filesystem::is_symlink(given, ignored)
                                         ? std::filesystem::weakly_canonical(given, ignored)
                                         : given;
  if (path.empty() || (std::filesystem::exists(path, ignored) &&
                       !std::filesystem::is_regular_file(path, ignored))) {
    return BadInput("cannot write ", given.string(), ": it is not a regular file");
  }
  const std::string partial = path.string() + writer + ".partial";
  const int file = open(partial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  const absl::Cleanup closer = [file] { close(file); };
  if (file < 0 || !WriteAndSync(file, contents) || rename(partial.c_str(), path.c_str()) != 0) {
    const std::string cause = LastError();
    unlink(partial.c_str());
    return absl::InternalError(absl::StrCat("cannot write ", path.string(), ": ", cause));
  }
  // The rename is durable, and so ordered before later writes, once its folder is synced.
  const std::filesystem::path folder = path.has_parent_path() ? path.parent_path() : ".";
  if (const int directory = open(folder.c_str(), O_RDONLY | O_CLOEXEC); directory >= 0) {
    fsync(directory);
    close(directory);
  }
  return absl::OkStatus();
}

absl::StatusOr<FolderLock> LockFolder(const std::filesystem::path& path, bool is_shared) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  DIR* folder = opendir(path.c_str());
  if (folder == nullptr)
    return BadInput("cannot use ", path.string(),
                    " as a folder: ", error ? error.message() : LastError());
  FolderLock lock(folder, closedir);
  // Some network file systems cannot lock a folder. That is no reason to refuse to work.
  if (flock(dirfd(folder), (is_shared ? LOCK_SH : LOCK_EX) | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    return absl::FailedPreconditionError(path.string() + " is in use by another process");
  return lock;
}

}  // namespace reelgym
