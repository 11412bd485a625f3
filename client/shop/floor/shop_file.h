// The file that describes a shop to the floor.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SHOP_FILE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SHOP_FILE_H_

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/shop/history/orders.h"

namespace reelgym::shop {

inline constexpr int kMostPrinters = 200;
inline constexpr size_t kMostShopBytes = 1 << 20;

// Policies think in whole grams. These round to the safe side: a spool's down, and a job's up.
inline int32_t WholeGramsOn(double spool) {
  return static_cast<int32_t>(std::max(0.0, spool) + 1e-7);
}
inline int32_t WholeGramsOf(double job) {
  return std::max(1, static_cast<int32_t>(std::ceil(job - 1e-7)));
}

// Of a colour as in "#FFBF00". An opacity may follow.
std::optional<uint32_t> RgbOf(const std::string& colour);

struct ShopPrinter {
  std::string name;
  std::optional<int64_t> slots;
};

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
  std::optional<double> price_per_kg;
  // Its jobs from the shop's file and history, oldest first.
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
  // Its reels and rules, with a job of 1 g. The sizes are taken to be used equally often.
  v1::Problem RulesOf(const ShopFilament& filament) const;
  // As the model has it: with the job's error and the reserve.
  bool Fits(int32_t spool, int32_t job) const;

  std::vector<ShopFilament> filaments;
  std::vector<ShopPrinter> printers;
  double job_error_percent = 2;
  int reserve = 0;
  // The grams that a change of spool must save, and how often a waiting job may be passed over.
  double change_cost = 20;
  int passes = 8;
  double price_per_kg = 20;
  std::string currency;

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
