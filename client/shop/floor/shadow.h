// The reels that best-fit would have by now, for comparing its waste with the shop's.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SHADOW_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SHADOW_H_

#include "client/shop/floor/database.h"
#include "client/shop/floor/policies.h"
#include "client/shop/floor/rows.h"

namespace reelgym::shop {

// They begin as the real spools, take the same jobs, and are busy for as long. What else happens to
// a spool happens to the reel that is most like it. So a shop that does what best-fit would is
// shown no saving, however its books are corrected. For within a transaction.
class Shadow {
 public:
  Shadow(const ShopFile& shop, Database& database, Policies& policies)
      : shop_(shop), database_(database), policies_(policies) {}

  // Before a job of `grams` goes on `spool`, after which the shop has `open` spools of that
  // filament. Gives what best-fit throws away for it.
  double Take(const SpoolRow& spool, int64_t job, double grams, int64_t open);
  void Release(int64_t job);

  // The open `spool` now holds `grams`.
  void Follow(const SpoolRow& spool, double grams);
  // The shop has one more open spool than it had.
  void Gain(int64_t filament, double grams);
  // The open `spool` is gone. Best-fit loses as much if that was an accident, or if it has just
  // such a reel. Gives those grams.
  double Lose(const SpoolRow& spool, bool is_accident);

 private:
  struct Reel {
    static constexpr const char* kSelect = "SELECT id, grams, job FROM shadow_reels";
    auto Fields() { return std::tie(id, grams, job); }

    int64_t id = 0;
    double grams = 0;
    std::optional<int64_t> job;
  };

  std::optional<Reel> MostLike(const SpoolRow& spool);
  int64_t Places(int64_t filament, int64_t open) const;

  const ShopFile& shop_;
  Database& database_;
  Policies& policies_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SHADOW_H_
