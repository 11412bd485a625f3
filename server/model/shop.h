// One chain: the state that the transition changes.
#ifndef REELGYM_SERVER_MODEL_SHOP_H_
#define REELGYM_SERVER_MODEL_SHOP_H_

#include <array>
#include <cstdint>
#include <span>

#include "server/model/observation.h"
#include "server/model/problem.h"

namespace reelgym {

struct Shop {
  // Empty reels, all free.
  explicit Shop(int reels = 0) : count(reels) {}

  Reels reels() const { return Reels(grams).first(count); }
  ReelSet busy() const { return BusyReels(std::span(holds).first(count)); }

  // Lets the next job arrive, and returns the reels that are busy then.
  ReelSet Await() {
    waited += AwaitFreeReel(std::span(holds).first(count)) ? 1 : 0;
    return busy();
  }
  void Take(int reel, const Event& event) {
    waste += reelgym::Take(event, grams[reel], holds[reel]);
    last_job = event.job.estimate;
  }

  int count;
  // True grams, 0 to the capacity.
  std::array<int32_t, kMaxReels> grams = {};
  // What is left of each reel's `Event::hold`.
  std::array<int32_t, kMaxReels> holds = {};
  // The estimate of the latest job, or 0 if there was none.
  int32_t last_job = 0;
  // So far: the grams discarded, and the jobs that found no free reel.
  int64_t waste = 0;
  int64_t waited = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_SHOP_H_
