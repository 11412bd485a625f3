// The tables of the floor's database, as one numbered step for each version.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_MIGRATIONS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_MIGRATIONS_H_

#include "client/shop/floor/database.h"

namespace reelgym::shop {

inline constexpr int kDatabaseVersion = 3;

// Those that an action changes, and "Undo" changes back.
inline constexpr const char* kUndoneTables[] = {
    "printers", "printer_names", "spools",    "jobs",    "parts", "discards",
    "days",     "shadow_reels",  "sightings", "savings", "queue", "queued_parts"};

// Within a transaction. A new file has version 0.
void Migrate(Database& database, int version);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_MIGRATIONS_H_
