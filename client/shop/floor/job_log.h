// The jobs that the floor has seen, as a print history.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_
#define REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_

#include <filesystem>
#include <string>

#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

// CSV, oldest first. It opens the database at `path` by itself, and so holds no answer up.
//
// Without `only` it has every job that has ended, for a spreadsheet. With it, it has that
// filament's latest jobs for `advise`, from the shop's history on.
absl::StatusOr<std::string> JobLog(const std::filesystem::path& path,
                                   const ShopFilament* only = nullptr);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_JOB_LOG_H_
