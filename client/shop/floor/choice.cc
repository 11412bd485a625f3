#include "client/shop/floor/choice.h"

#include <set>

#include "client/shop/floor/rows.h"

namespace reelgym::shop {
namespace {

// One filament's spools, as they bear on one job. A spool that is not in the database yet has minus
// its size for an id.
class Rack {
 public:
  Rack(const ShopFile& shop, Database& database, const ShopFilament& filament, int32_t grams)
      : filament_(filament), grams_(grams) {
    for (const SpoolRow& spool : database.All<SpoolRow>(
             "state IN ('open', 'sealed') AND filament = ?1 ORDER BY id", filament.id)) {
      (spool.state == "open" ? open_ : stock_)
          .push_back({WholeGramsOn(spool.grams), spool.id, spool.job.has_value()});
    }
    for (int size : filament.sizes) {
      if (shop.spoolman.empty()) stock_.push_back({.grams = size, .spool = -size});
    }
  }

  absl::Status Choose(const Decider& decider, Choice& choice) {
    if (!HasRoom() && std::ranges::all_of(open_, &OpenReel::is_in_use))
      return absl::FailedPreconditionError("every open spool of " + filament_.name +
                                           " is printing: wait for one");
    std::vector<OpenReel> all = open_;
    all.insert(all.end(), stock_.begin(), stock_.end());
    ASSIGN_OR_RETURN(const std::vector<bool> fits, AskWhichFit(decider, all, grams_));
    for (size_t i = 0; i < all.size(); ++i) {
      if (fits[i] && !all[i].is_in_use) usable_.insert(*all[i].spool);
    }
    ASSIGN_OR_RETURN(const Decision decision, Decide(decider, open_, {}, {grams_}));
    choice.picks = PicksAround(decision);
    if (choice.picks.empty())
      return absl::FailedPreconditionError("no spool of " + filament_.name +
                                           " holds enough: add a new one in Spoolman");
    const bool is_followed = !decision.plan[0].replaces || IsNew(choice.picks[0]);
    choice.why = is_followed
                     ? Why(decision)
                     : "There is no sealed spool to open, and this is the lightest that fits.";
    return absl::OkStatus();
  }

 private:
  bool HasRoom() const { return std::ssize(open_) < filament_.places; }
  bool IsNew(const Pick& pick) const {
    return std::ranges::count(open_, pick.spool, &OpenReel::spool) == 0;
  }

  std::vector<Pick> PicksAround(const Decision& decision) const {
    const OpenReel& chosen = decision.reels[decision.plan[0].reel];
    const bool replaces = decision.plan[0].replaces;
    std::vector<OpenReel> free = open_;
    std::erase_if(free, [](const OpenReel& reel) { return reel.is_in_use; });
    std::ranges::stable_sort(free, {}, &OpenReel::grams);
    std::vector<Pick> old;
    for (const OpenReel& reel : free) {
      if (usable_.contains(*reel.spool)) old.push_back({.spool = reel.spool});
    }
    if (!replaces)
      std::ranges::stable_sort(old, {},
                               [&](const Pick& pick) { return pick.spool != chosen.spool; });
    // The oldest of each size, and one that the floor does not know only where there is none.
    std::vector<Pick> fresh;
    std::set<int> sizes;
    const std::optional<int64_t> discard = replaces    ? chosen.spool
                                           : HasRoom() ? std::nullopt
                                                       : free[0].spool;
    for (const OpenReel& reel : stock_) {
      const int size = std::ranges::min(filament_.sizes, {},
                                        [&](int one) { return std::abs(one - reel.grams); });
      if (!usable_.contains(*reel.spool) || !sizes.insert(size).second) continue;
      fresh.push_back(reel.spool < 0 ? Pick{{}, size, discard} : Pick{reel.spool, {}, discard});
    }
    old.insert(replaces ? old.begin() : old.end(), fresh.begin(), fresh.end());
    return old;
  }

  const ShopFilament& filament_;
  const int32_t grams_;
  std::vector<OpenReel> open_;
  std::vector<OpenReel> stock_;
  std::set<int64_t> usable_;
};

}  // namespace

absl::StatusOr<Choice> Choose(const ShopFile& shop, Database& database, Policies& policies,
                              const ShopFilament& filament, double grams) {
  Rack rack(shop, database, filament, WholeGramsOf(grams));
  Choice choice;
  RETURN_IF_ERROR(
      policies.Ask(filament, [&](const Decider& decider) { return rack.Choose(decider, choice); }));
  return choice;
}

}  // namespace reelgym::shop
