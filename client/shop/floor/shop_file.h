// The file that describes a shop to the floor.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SHOP_FILE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SHOP_FILE_H_

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/shop/history/orders.h"

namespace reelgym::shop {

struct ShopFilament {
  // In the database, from `Enrol`.
  int64_t id = 0;
  std::string name;
  // Its earlier name, or empty to say that it has none.
  std::optional<std::string> was;
  // For matching a sliced file. Either may be empty. The colour is as in "#FFFFFF".
  std::string material;
  std::string colour;
  // Grams on a new spool, the usual one first.
  std::vector<int> sizes;
  int places = 0;
  // Grams on the spools that are open when the floor first meets it.
  std::vector<int> first_spools;
  std::vector<int> spoolman_ids;
  bool learns = true;
  // Its jobs from the shop's history, oldest first.
  std::vector<client::JobRecord> past;
};

struct ShopFile {
  // Paths in it count from its own folder. `notes` gets what the history's reader has to say.
  static absl::StatusOr<ShopFile> Load(const std::filesystem::path& path,
                                       std::vector<std::string>& notes);

  // In any letter case.
  absl::StatusOr<const ShopFilament*> Find(const std::string& name) const;
  // Null for one that the file does not list any more.
  const ShopFilament* WithId(int64_t id) const;
  // Its reels and rules, without jobs. The sizes are taken to be used equally often.
  v1::Problem RulesOf(const ShopFilament& filament) const;

  std::vector<ShopFilament> filaments;
  double job_error_percent = 2;
  int reserve = 0;
  // Of `advise`.
  double effort = 1;

  // Empty without one.
  std::string spoolman;
  // Seconds between looks at it. The floor's patience with it is a multiple of this.
  double spoolman_period = 5;
  bool writes_use = false;
  bool writes_locations = false;
  bool writes_archive = false;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SHOP_FILE_H_
