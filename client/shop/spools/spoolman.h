// Spools, from Spoolman's answer to GET /api/v1/spool or from its export.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_SPOOLMAN_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_SPOOLMAN_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/shop/history/filament.h"

namespace reelgym::shop {

struct Spool {
  int64_t id = 0;
  // None if Spoolman does not know.
  std::optional<double> grams;
  double used_grams = 0;
  // What it weighs empty.
  std::optional<double> tare;
  // What has been used beyond all that it held.
  double overdrawn_grams = 0;
  // When it was entered, in Unix seconds. That tells it from a deleted one whose id it has.
  std::optional<double> registered;
  // Stock that has never been used.
  bool is_sealed = false;
  bool is_archived = false;
  std::string location;

  int64_t filament_id = 0;
  // As in "Amber PETG".
  std::string name;
  std::string material;
  client::Filament filament;
  // Grams on a new spool of this filament.
  std::optional<double> size;
};

// As in http://HOST/api/v1/spool, from any form of Spoolman's address.
std::string SpoolListUrl(absl::string_view address);

// `source` is a file with the answer, or Spoolman's address.
absl::StatusOr<std::vector<Spool>> ReadSpools(const std::string& source);

// Spoolman's answer about one spool. None if it is anything else.
std::optional<Spool> ParseSpool(const std::string& answer);

// Those of these filaments that are not archived and whose weight is known: at least one. With no
// ids, there must be only one filament. Spools of unknown weight get a note.
absl::StatusOr<std::vector<Spool>> SpoolsOf(std::vector<Spool> all, std::vector<int64_t> filaments,
                                            std::vector<std::string>& notes);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_SPOOLMAN_H_
