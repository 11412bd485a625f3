// The reels that the shop would have by now unaided, for comparing its waste and spool changes.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SHADOW_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SHADOW_H_

#include <map>

#include "client/shop/floor/database.h"
#include "client/shop/floor/rows.h"
#include "client/shop/floor/shop_file.h"

namespace reelgym::shop {

// Unaided, jobs print in the order in which they came. Each goes to the printer that has been idle
// longest with its filament, and stays on that spool if it fits. Otherwise, or if the job names no
// printer, best-fit picks.
//
// The reels begin as the real spools, and are busy for as long. What else happens to a spool
// happens to the reel that is most like it. So a shop that works that way is shown no saving,
// however its books are corrected. For within a transaction.
class Shadow {
 public:
  struct Step {
    double discarded = 0;
    bool is_change = false;
  };

  Shadow(const ShopFile& shop, Database& database) : shop_(shop), database_(database) {}

  bool HasBegun(int64_t filament);
  // In order, the job that is about to be taken would have been one that is so much heavier.
  void AddToNextJob(int64_t filament, double grams) { heavier_[filament] += grams; }
  // Before a job of `grams` goes on `spool`, after which the shop has `open` spools of that
  // filament.
  Step Take(const SpoolRow& spool, const JobRow& job, double grams, int64_t open);
  void Release(int64_t job);

  // The open `spool` now holds `grams`.
  void Follow(const SpoolRow& spool, double grams);
  // The shop has one more open spool than it had.
  void Gain(int64_t filament, double grams);
  // The open `spool` is gone. The shadow loses as much if that was an accident, or if it has just
  // such a reel. Gives those grams.
  double Lose(const SpoolRow& spool, bool is_accident);

 private:
  struct Reel {
    static constexpr const char* kSelect = "SELECT id, grams, job, loaded FROM shadow_reels";
    auto Fields() { return std::tie(id, grams, job, loaded); }

    int64_t id = 0;
    double grams = 0;
    std::optional<int64_t> job;
    std::optional<double> loaded;
  };

  std::optional<Reel> MostLike(const SpoolRow& spool);
  // Puts that reel in a printer, in place of `before` or else of the one that is idle longest.
  void Load(int64_t reel, std::optional<int64_t> before, double time);
  int64_t Places(int64_t filament, int64_t open) const;

  const ShopFile& shop_;
  Database& database_;
  std::map<int64_t, double> heavier_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SHADOW_H_
