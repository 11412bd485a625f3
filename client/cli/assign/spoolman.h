// The open spools of one filament, from Spoolman's answer to GET /api/v1/spool.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_SPOOLMAN_H_
#define REELGYM_CLIENT_CLI_ASSIGN_SPOOLMAN_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "orders/filament.h"

namespace reelgym::cli {

struct Spool {
  int64_t id = 0;
  double grams = 0;
};

struct Shelf {
  // Those that are not archived and whose weight is known. There is at least one.
  std::vector<Spool> spools;
  client::Filament filament;
  // Grams on a new spool of this filament, if Spoolman knows.
  std::optional<double> new_spool_grams;
};

// `source` is a file with the answer, or Spoolman's address. `filament_id` is needed only if
// several filaments have open spools. It tells the user of spools whose weight is unknown.
absl::StatusOr<Shelf> ReadShelf(const std::string& source, std::optional<int64_t> filament_id);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_SPOOLMAN_H_
