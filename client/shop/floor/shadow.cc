#include "client/shop/floor/shadow.h"

#include <algorithm>
#include <cmath>

#include "client/shop/floor/choice.h"

namespace reelgym::shop {
namespace {

// Sums of the same grams in another order.
constexpr double kRounding = 1e-3;

}  // namespace

int64_t Shadow::Places(int64_t filament, int64_t open) const {
  const ShopFilament* listed = shop_.WithId(filament);
  return std::max<int64_t>(open, listed == nullptr ? 1 : listed->places);
}

double Shadow::Take(const SpoolRow& spool, int64_t job, double grams, int64_t open) {
  const ShopFilament* filament = shop_.WithId(spool.filament);
  if (filament == nullptr) return 0;
  database_.Rows(
      "INSERT INTO shadow_reels(filament, grams) SELECT filament, grams FROM spools WHERE state = "
      "'open' AND filament = ?1 AND ?1 NOT IN (SELECT filament FROM shadow_reels) ORDER BY id",
      spool.filament);
  const auto reels =
      database_.All<Reel>("filament = ?1 ORDER BY job IS NOT NULL, grams, id", spool.filament);
  std::vector<OpenReel> asked;
  for (const Reel& reel : reels) asked.push_back({.grams = WholeGramsOn(reel.grams)});
  for (int size : filament->sizes) asked.push_back({.grams = size});
  // A record is never refused, so a job that the policy cannot judge fits by the next rule alone.
  std::vector<bool> fits(asked.size());
  policies_
      .Ask(*filament,
           [&](const Decider& decider) -> absl::Status {
             ASSIGN_OR_RETURN(fits, AskWhichFit(decider, asked, WholeGramsOf(grams)));
             return absl::OkStatus();
           })
      .IgnoreError();
  for (size_t i = 0; i < reels.size(); ++i) {
    // What the real spool could carry, so can a reel that is as heavy.
    if (reels[i].job || !(fits[i] || reels[i].grams > spool.grams - kRounding)) continue;
    database_.Rows("UPDATE shadow_reels SET job = ?2 WHERE id = ?1", reels[i].id, job);
    return 0;
  }
  double discarded = 0;
  for (int64_t i = 0; i <= std::ssize(reels) - Places(spool.filament, open) && !reels[i].job; ++i) {
    discarded += std::max(0.0, reels[i].grams);
    database_.Rows("DELETE FROM shadow_reels WHERE id = ?1", reels[i].id);
  }
  const auto size = std::find(fits.begin() + std::ssize(reels), fits.end(), true) - fits.begin();
  const bool is_as_real = spool.state == "sealed" || size == std::ssize(fits);
  database_.Rows("INSERT INTO shadow_reels VALUES(NULL, ?1, ?2, ?3)", spool.filament,
                 is_as_real ? spool.grams : asked[size].grams, job);
  return discarded;
}

void Shadow::Release(int64_t job) {
  database_.Rows("UPDATE shadow_reels SET job = NULL WHERE job = ?1", job);
}

std::optional<Shadow::Reel> Shadow::MostLike(const SpoolRow& spool) {
  return database_.First<Reel>("filament = ?1 ORDER BY job IS NOT ?2, abs(grams - ?3), id",
                               spool.filament, spool.job, spool.grams);
}

void Shadow::Follow(const SpoolRow& spool, double grams) {
  if (const std::optional<Reel> reel = MostLike(spool)) {
    database_.Rows("UPDATE shadow_reels SET grams = round(grams + ?2, 4) WHERE id = ?1", reel->id,
                   grams - spool.grams);
  }
}

void Shadow::Gain(int64_t filament, double grams) {
  const int64_t reels =
      database_.Cell("SELECT count(*) FROM shadow_reels WHERE filament = ?1", filament);
  const int64_t open = database_.Cell(
      "SELECT count(*) FROM spools WHERE state = 'open' AND filament = ?1", filament);
  // Without any, they begin anew at the next job.
  if (reels > 0 && reels < Places(filament, open))
    database_.Rows("INSERT INTO shadow_reels VALUES(NULL, ?1, ?2, NULL)", filament, grams);
}

double Shadow::Lose(const SpoolRow& spool, bool is_accident) {
  const std::optional<Reel> reel = MostLike(spool);
  if (!reel) return spool.left();
  if (!is_accident && std::abs(reel->grams - spool.grams) > kRounding) return 0;
  if (reel->grams > spool.grams + kRounding) {
    Follow(spool, 0);
    return spool.left();
  }
  database_.Rows("DELETE FROM shadow_reels WHERE id = ?1", reel->id);
  return std::max(0.0, reel->grams);
}

}  // namespace reelgym::shop
