// Bounded reads, atomic writes, and locks on folders.
#ifndef REELGYM_SUPPORT_FILES_H_
#define REELGYM_SUPPORT_FILES_H_

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace reelgym {

// InvalidArgument, with the path and the cause, if it cannot be read or has over `max_bytes`.
absl::StatusOr<std::string> ReadFile(const std::filesystem::path& path,
                                     size_t max_bytes = 256 << 20);

// The lines that lie wholly within the first and the last `bytes` of a regular file, which for a
// small one is all of it. Errors are as for `ReadFile`.
absl::StatusOr<std::string> ReadLinesAtEnds(const std::filesystem::path& path, size_t bytes);

// After a crash or a full disk, the file holds either all of `contents` or what it held before.
// Processes that may write one file at the same time must each give another `writer`.
absl::Status WriteFileAtomically(const std::filesystem::path& given, const std::string& contents,
                                 const std::string& writer = "");

// Held until its last copy is gone.
using FolderLock = std::shared_ptr<void>;

// Makes the folder if need be. FailedPrecondition if another process holds it, unless both share
// it.
absl::StatusOr<FolderLock> LockFolder(const std::filesystem::path& path, bool is_shared = false);

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_FILES_H_
