// Advice on which spool a job goes on. It books nothing.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_

#include <algorithm>
#include <cmath>

#include "client/shop/floor/database.h"
#include "client/shop/floor/policies.h"

namespace reelgym::shop {

// Policies think in whole grams. These round to the safe side: a spool's down, and a job's up.
inline int32_t WholeGramsOn(double spool) {
  return static_cast<int32_t>(std::max(0.0, spool) + 1e-7);
}
inline int32_t WholeGramsOf(double job) {
  return std::max(1, static_cast<int32_t>(std::ceil(job - 1e-7)));
}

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
};

// Within a transaction. FailedPrecondition if no spool is free or holds enough.
absl::StatusOr<Choice> Choose(const ShopFile& shop, Database& database, Policies& policies,
                              const ShopFilament& filament, double grams);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_
