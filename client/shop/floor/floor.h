// The shop floor: one page and an API, over the books.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_FLOOR_H_
#define REELGYM_CLIENT_SHOP_FLOOR_FLOOR_H_

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace reelgym::shop {

struct FloorOptions {
  // It is read again whenever it changes.
  std::filesystem::path shop_file;
  // HOST:PORT, where port 0 picks a free one.
  std::string listen;
  // Asked for each request. Callers must send one of these, unless there are none.
  std::function<absl::StatusOr<std::vector<std::string>>()> read_tokens;
  // For the database and uploads.
  std::filesystem::path folder;
  // For what the user should read.
  std::function<void(const std::string&)> note;
};

// Serves for as long as `run` takes, which is told the address.
absl::Status ServeFloor(const FloorOptions& options,
                        const std::function<void(const std::string& address)>& run);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_FLOOR_H_
