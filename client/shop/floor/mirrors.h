// What the floor last saw of each spool in Spoolman, by which it tells who has changed what.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_MIRRORS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_MIRRORS_H_

#include "client/shop/floor/ledger.h"
#include "client/shop/spools/spoolman.h"

namespace reelgym::shop {

inline constexpr const char* kUseKey = "use_weight";

// Something that the floor has, that Spoolman lacks, and that the shop's file says to write.
struct Difference {
  std::pair<int64_t, std::string> subject() const { return {spool, key}; }
  Json change() const { return {{key, value}}; }

  int64_t spool = 0;
  // As Spoolman calls it.
  std::string key;
  Json value;
};

// For within a transaction. `asked` is when the request was sent whose answer is at hand.
class Mirrors {
 public:
  Mirrors(const ShopFile& shop, Database& database)
      : shop_(shop), database_(database), ledger_(shop, database) {}

  // Those that are not among them have been archived or deleted.
  void SeeAll(const std::vector<Spool>& spools, double asked);
  void See(const Spool& theirs, double asked, bool answers_use = false);
  // Spoolman knows of no such spool.
  void Forget(int64_t id);

  std::vector<Difference> Differences(std::optional<int64_t> only = std::nullopt);
  // Notes what is about to be written, since its answer may be lost. Null if that is needless by
  // now, and Unavailable if it has to wait.
  absl::StatusOr<Json> Intend(const Difference& difference, double asked);
  // Spoolman has refused it.
  void Retract(const Difference& difference);

 private:
  struct Mirror {
    static constexpr const char* kSelect =
        "SELECT id, registered, grams, location, is_listed, seen, sent_location, sent_archived "
        "FROM mirrors";
    auto Fields() {
      return std::tie(id, registered, grams, location, is_listed, seen, sent_location,
                      sent_archived);
    }

    int64_t id = 0;
    std::optional<double> registered;
    // Below 0 if more was used than it held.
    double grams = 0;
    std::optional<std::string> location;
    bool is_listed = false;
    // When it last changed, or was first seen after a job.
    double seen = 0;
    // What the floor has written. A change to just that is its own.
    std::optional<std::string> sent_location;
    std::optional<int> sent_archived;
  };

  const ShopFilament* FilamentOf(const Spool& theirs) const;
  // Spoolman has given the spool's id to a new one.
  void Retire(int64_t id);
  void SeeListed(const Mirror& mirror, bool is_listed);
  // Gives the grams of `less` that the floor's own writes account for.
  double SettleWrites(int64_t id, double less, double asked, bool answers_use);
  void Sight(const Mirror& mirror, double grams);

  const ShopFile& shop_;
  Database& database_;
  Ledger ledger_;
  // When all spools were last asked for.
  double listed_ = 0;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_MIRRORS_H_
