// What can be downloaded of the books.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_
#define REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"

namespace reelgym::shop {

// Both open the database at `path` by themselves, and so hold no answer up.

// CSV for a spreadsheet, oldest first: every job that has ended, and every discard.
absl::StatusOr<std::string> JobLog(const std::filesystem::path& path);
// The whole database, as it is at one moment.
absl::StatusOr<std::string> Backup(const std::filesystem::path& path);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_
