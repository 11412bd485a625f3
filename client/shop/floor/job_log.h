// The jobs that the floor has seen, as a print history.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_
#define REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_

#include <filesystem>
#include <string>

#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

// Both give CSV, oldest first. They open the database at `path` by themselves, and so hold no
// answer up.

// For a spreadsheet: every job that has ended, and every discard.
absl::StatusOr<std::string> JobLog(const std::filesystem::path& path);
// For `advise`: the filament's latest jobs, from the shop's history on.
absl::StatusOr<std::string> JobsToLearn(const std::filesystem::path& path,
                                        const ShopFilament& filament);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_
