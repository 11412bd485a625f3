// One chain: the state that the transition changes.
#ifndef REELGYM_SERVER_MODEL_SHOP_H_
#define REELGYM_SERVER_MODEL_SHOP_H_

#include <array>
#include <cstdint>
#include <span>

#include "server/model/observation.h"
#include "server/model/stream.h"

namespace reelgym {

struct Shop {
  // Empty reels, all free.
  constexpr explicit Shop(int reels = 0) : count(reels) {}

  constexpr Reels reels() const { return Reels(grams).first(count); }

  // Lets the next job arrive, and returns the reels that are busy then.
  constexpr ReelSet Await() {
    const std::span<int32_t> own = std::span(holds).first(count);
    waited += AwaitFreeReel(own) ? 1 : 0;
    return BusyReels(own);
  }

  int count;
  // True grams, 0 to the capacity.
  std::array<int32_t, kMaxReels> grams = {};
  // What is left of each reel's `Event::hold`.
  std::array<int32_t, kMaxReels> holds = {};
  // With a window. Between decisions, one place in it is empty.
  Waiting waiting;
  // The estimate of the job that arrived last, or 0 if there was none, and the reel that was last
  // used.
  int32_t last_job = 0;
  int32_t last_reel = 0;
  // So far: the grams discarded, and the jobs that found no free reel.
  int64_t waste = 0;
  int64_t waited = 0;
  // For what a policy leaves to chance. The jobs have a stream of their own.
  Stream noise = {};
};

// Code that takes `auto&& shop` takes anything with these members, such as one lane of many shops.

constexpr void Put(auto&& shop, int reel, const Event& event) {
  shop.waste += Take(event, shop.grams[reel], shop.holds[reel]);
  shop.last_job = event.job.estimate;
  shop.last_reel = reel;
}

// With a window: takes the action's job out of it, and puts it on the action's reel. `event_of` is
// told its estimate.
constexpr void Apply(Shop& shop, int action, const auto& event_of) {
  const int32_t arrived = shop.last_job;
  Put(shop, action % shop.count, event_of(shop.waiting.Take(action / shop.count)));
  shop.last_job = arrived;
}

// The same, with a window or without, for a shop that has the reels of `seen` but not yet its jobs.
constexpr void Apply(Shop& shop, const Observation& seen, int action, const auto& event_of) {
  if (seen.waiting.empty()) return Put(shop, action, event_of(seen.job));
  shop.waiting = seen.Window();
  shop.last_job = seen.LastKnownJob();
  Apply(shop, action, event_of);
}

constexpr ReelSet BusyIn(const auto& shop) {
  ReelSet busy = 0;
  for (int n = 0; n < shop.count; ++n) busy |= shop.holds[n] > 0 ? Only(n) : 0;
  return busy;
}

constexpr void CopyShop(const auto& from, auto&& to) {
  for (int n = 0; n < from.count; ++n) {
    to.grams[n] = from.grams[n];
    to.holds[n] = from.holds[n];
  }
  to.last_job = from.last_job;
  to.last_reel = from.last_reel;
  to.waste = from.waste;
  to.waited = from.waited;
  to.noise = from.noise;
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_SHOP_H_
