#include "client/shop/floor/shadow.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace reelgym::shop {
namespace {

// Sums of the same grams in another order.
constexpr double kRounding = 1e-3;

}  // namespace

int64_t Shadow::Places(int64_t filament, int64_t open) const {
  const ShopFilament* listed = shop_.WithId(filament);
  return std::max<int64_t>(open, listed == nullptr ? 1 : listed->places);
}

bool Shadow::HasBegun(int64_t filament) {
  return !database_.Row("SELECT 1 FROM shadow_reels WHERE filament = ?1 LIMIT 1", filament)
              .is_null();
}

Shadow::Step Shadow::Take(const SpoolRow& spool, const JobRow& job, double grams, int64_t open) {
  const ShopFilament* filament = shop_.WithId(spool.filament);
  if (filament == nullptr) return {};
  if (!HasBegun(spool.filament)) {
    for (const SpoolRow& real :
         database_.All<SpoolRow>("state = 'open' AND filament = ?1 ORDER BY id", spool.filament)) {
      database_.Rows("INSERT INTO shadow_reels VALUES(NULL, ?1, ?2, NULL, iif(?3, ?4, NULL))",
                     real.filament, real.grams, real.printer, real.moved);
    }
  }
  const double heavier = std::max(-grams, std::exchange(heavier_[spool.filament], 0));
  const auto fits = [&](double reel) {
    // What the real spool could carry, so can a reel that is as heavy.
    return shop_.Fits(WholeGramsOn(reel), WholeGramsOf(grams + heavier)) ||
           (heavier <= 0 && reel > spool.grams - kRounding);
  };
  const auto reels =
      database_.All<Reel>("filament = ?1 ORDER BY job IS NOT NULL, grams, id", spool.filament);
  const std::optional<Reel> at_hand = database_.First<Reel>(
      "filament = ?1 AND job IS NULL AND loaded IS NOT NULL AND ?2 ORDER BY loaded, id",
      spool.filament, job.printer);
  const auto best =
      std::ranges::find_if(reels, [&](auto& one) { return !one.job && fits(one.grams); });

  Step step;
  int64_t id = at_hand && fits(at_hand->grams) ? at_hand->id : best != reels.end() ? best->id : 0;
  if (id == 0) {
    for (int64_t i = 0; i <= std::ssize(reels) - Places(spool.filament, open) && !reels[i].job;
         ++i) {
      step.discarded += std::max(0.0, reels[i].grams);
      database_.Rows("DELETE FROM shadow_reels WHERE id = ?1", reels[i].id);
    }
    const auto size = std::ranges::find_if(filament->sizes, fits);
    const bool is_as_real = spool.state == "sealed" || size == filament->sizes.end();
    step.is_change = job.printer && (spool.state != "sealed" || spool.printer != job.printer);
    id = database_.Cell("INSERT INTO shadow_reels(filament, grams) VALUES(?1, ?2) RETURNING id",
                        spool.filament, is_as_real ? spool.grams : *size);
  } else {
    step.is_change = job.printer && (!at_hand || at_hand->id != id);
  }
  database_.Rows("UPDATE shadow_reels SET job = ?2, grams = grams - ?3 WHERE id = ?1", id, job.id,
                 heavier);
  if (job.printer) Load(id, at_hand ? std::optional(at_hand->id) : std::nullopt, job.started);
  return step;
}

void Shadow::Load(int64_t reel, std::optional<int64_t> before, double time) {
  database_.Rows("UPDATE shadow_reels SET loaded = iif(id = ?1, ?3, NULL) WHERE id IN (?1, ?2)",
                 reel, before, time);
  database_.Rows(
      "UPDATE shadow_reels SET loaded = NULL "
      "WHERE job IS NULL AND id IN (SELECT id FROM shadow_reels WHERE loaded IS NOT NULL "
      "ORDER BY job IS NULL, loaded DESC LIMIT -1 OFFSET "
      "(SELECT ifnull(sum(ifnull(slots, 1)), 0) FROM printers WHERE NOT is_paused))");
}

void Shadow::Release(int64_t job) {
  database_.Rows(
      "UPDATE shadow_reels SET job = NULL, "
      "loaded = max(loaded, (SELECT ifnull(ended, 0) FROM jobs WHERE id = ?1)) WHERE job = ?1",
      job);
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
    database_.Rows("INSERT INTO shadow_reels(filament, grams) VALUES(?1, ?2)", filament, grams);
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
