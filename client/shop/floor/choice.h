// Which spool one part of a job goes on.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_

#include "client/shop/floor/database.h"
#include "client/shop/floor/policies.h"

namespace reelgym::shop {

// What the operator does: print on `spool`, or without one on a new spool of `size` grams that the
// floor does not know yet, and first throw `discard` away if that is given.
struct Pick {
  bool operator==(const Pick&) const = default;

  std::optional<int64_t> spool;
  std::optional<int64_t> size;
  std::optional<int64_t> discard;
};

struct Choice {
  // The one to take comes first, and then what else the operator might do.
  std::vector<Pick> picks;
  std::string why;
  // What best-fit would throw away for this part, on reels of its own.
  int best_fit_discard = 0;
};

// Within a transaction, in which it moves best-fit's reels on. FailedPrecondition if `wanted`
// cannot be done, or nothing can.
absl::StatusOr<Choice> Choose(const ShopFile& shop, Database& database, Policies& policies,
                              const ShopFilament& filament, int64_t job, double grams,
                              const Pick& wanted);

// Gives best-fit's reel back what a part did not use of its estimate, which may be negative.
// Job 0 takes grams off the free reel that is nearest to holding just those.
void SettleShadow(Database& database, const std::string& filament, int64_t job, double unused);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_
