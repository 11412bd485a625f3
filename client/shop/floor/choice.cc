#include "client/shop/floor/choice.h"

#include <algorithm>
#include <cmath>

namespace reelgym::shop {
namespace {

// One filament's spools, as they bear on one job. A spool that is not in the database yet has minus
// its size for an id.
class Rack {
 public:
  Rack(const ShopFile& shop, Database& database, const ShopFilament& filament, int32_t grams)
      : filament_(filament), grams_(grams) {
    for (const Json& row : database.Rows(
             "SELECT * FROM spools WHERE filament = ?1 AND state IN ('open', 'sealed') ORDER BY id",
             {filament.name})) {
      (row["state"] == "open" ? open_ : stock_)
          .push_back({.grams = static_cast<int32_t>(row["grams"].get<double>() + 1e-7),
                      .spool = row["id"].get<int64_t>(),
                      .is_in_use = !row["job"].is_null()});
    }
    for (int size : filament.sizes) {
      if (shop.spoolman.empty()) stock_.push_back({.grams = size, .spool = -size});
    }
  }

  const std::vector<OpenReel>& open() const { return open_; }

  absl::Status Choose(const Decider& decider, const Pick& wanted, Choice& choice) {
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
    if (wanted == Pick() || wanted == choice.picks[0]) return absl::OkStatus();
    RETURN_IF_ERROR(Check(wanted));
    std::erase(choice.picks, wanted);
    choice.picks.insert(choice.picks.begin(), wanted);
    choice.why = "The operator chose it.";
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

  absl::Status Check(const Pick& pick) const {
    const auto refuse = [](const auto&... words) {
      return absl::FailedPreconditionError(absl::StrCat(words...));
    };
    if (pick.spool.has_value() == pick.size.has_value())
      return BadInput("give either a spool or the size of a new one");
    if (!usable_.contains(pick.spool ? *pick.spool : -*pick.size))
      return refuse("that spool is printing, is too light, or is none of ", filament_.name);
    const auto discarded = std::ranges::find(open_, pick.discard, &OpenReel::spool);
    if (pick.discard &&
        (discarded == open_.end() || discarded->is_in_use || pick.discard == pick.spool))
      return refuse("spool ", *pick.discard, " is not open and free, so it cannot be discarded");
    if (IsNew(pick) && !pick.discard && !HasRoom())
      return refuse("all places of ", filament_.name,
                    " are taken: discard a spool to open another");
    return absl::OkStatus();
  }

  const ShopFilament& filament_;
  const int32_t grams_;
  std::vector<OpenReel> open_;
  std::vector<OpenReel> stock_;
  std::set<int64_t> usable_;
};

// Best-fit's reels begin as the real ones, take the same jobs, and are busy for as long. Each is
// its grams, and the job that it prints or 0.
using Shadow = std::vector<std::pair<int32_t, int64_t>>;

absl::StatusOr<int> MoveShadow(Database& database, const Decider& best_fit,
                               const ShopFilament& filament, const std::vector<OpenReel>& real,
                               int64_t job, int32_t grams) {
  const Json row = database.Row("SELECT reels FROM shadows WHERE filament = ?1", {filament.name});
  Shadow shadow;
  for (const OpenReel& reel : real) shadow.emplace_back(reel.grams, 0);
  if (!row.is_null()) Json::parse(row["reels"].get<std::string>()).get_to(shadow);
  shadow.resize(filament.places);
  std::vector<OpenReel> reels;
  for (const auto& [left, printing] : shadow)
    reels.push_back({.grams = left, .is_in_use = printing != 0});
  if (std::ranges::all_of(reels, &OpenReel::is_in_use)) reels[0].is_in_use = false;
  std::vector<OpenReel> sizes;
  for (int size : filament.sizes) sizes.push_back({.grams = size, .spool = std::ssize(sizes)});
  ASSIGN_OR_RETURN(const Decision decision, Decide(best_fit, reels, sizes, {grams}));
  shadow[decision.plan[0].reel] = {decision.spare, job};
  database.Rows(
      "INSERT INTO shadows(filament, reels, jobs) VALUES(?1, ?2, 1) "
      "ON CONFLICT(filament) DO UPDATE SET reels = ?2, jobs = jobs + 1",
      {filament.name, Dump(shadow)});
  return decision.plan[0].discarded;
}

}  // namespace

void SettleShadow(Database& database, const std::string& filament, int64_t job, double unused) {
  const Json row = database.Row("SELECT reels FROM shadows WHERE filament = ?1", {filament});
  if (row.is_null()) return;
  Shadow shadow = Json::parse(row["reels"].get<std::string>());
  const auto reel = std::ranges::min_element(shadow, {}, [&](const auto& one) {
    return std::pair(one.second != job, std::abs(one.first + unused));
  });
  if (reel->second != job) return;
  *reel = {std::max(0, reel->first + static_cast<int32_t>(std::lround(unused))), 0};
  database.Rows("UPDATE shadows SET reels = ?2 WHERE filament = ?1", {filament, Dump(shadow)});
}

absl::StatusOr<Choice> Choose(const ShopFile& shop, Database& database, Policies& policies,
                              const ShopFilament& filament, int64_t job, double grams,
                              const Pick& wanted) {
  const auto whole = static_cast<int32_t>(std::ceil(grams - 1e-7));
  Rack rack(shop, database, filament, whole);
  Choice choice;
  RETURN_IF_ERROR(
      policies.Ask(filament, [&](const Decider& own, const Decider& best_fit) -> absl::Status {
        RETURN_IF_ERROR(rack.Choose(own, wanted, choice));
        ASSIGN_OR_RETURN(choice.best_fit_discard,
                         MoveShadow(database, best_fit, filament, rack.open(), job, whole));
        return absl::OkStatus();
      }));
  return choice;
}

}  // namespace reelgym::shop
