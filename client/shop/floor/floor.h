// The shop floor: one page and an API, over the books.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_FLOOR_H_
#define REELGYM_CLIENT_SHOP_FLOOR_FLOOR_H_

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

struct FloorOptions {
  // HOST:PORT, where port 0 picks a free one.
  std::string listen;
  // Asked for each request. Callers must send one of these, unless there are none.
  std::function<absl::StatusOr<std::vector<std::string>>()> read_tokens;
  // For the database, uploads and training.
  std::filesystem::path folder;
  // See `Learner`.
  std::vector<std::string> advise;
};

// Serves for as long as `run` takes, which is told the address.
absl::Status ServeFloor(ShopFile shop, const FloorOptions& options,
                        const std::function<void(const std::string& address)>& run);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_FLOOR_H_
