// Blocks: the chains that a rollout advances side by side.
#ifndef REELGYM_SERVER_MODEL_BLOCK_H_
#define REELGYM_SERVER_MODEL_BLOCK_H_

#include <array>
#include <cstdint>
#include <span>

#include "server/model/shop.h"
#include "server/model/stream.h"

namespace reelgym {

// Chains in a block. It does not follow the CPU's vector width, so results do not either.
inline constexpr int kLanes = 16;

template <typename T>
using PerChain = std::array<T, kLanes>;

// The same, aligned for any vector load. Never return one by value: GCC 12 does not align the slot
// for a result that the caller ignores.
template <typename T>
struct alignas(64) Lanes : PerChain<T> {};

// A `Shop` in each lane, just after a decision.
struct Block {
  void SetChain(int lane, Reels grams, ReelSet busy = 0) {
    for (size_t n = 0; n < grams.size(); ++n) {
      reels[n][lane] = grams[n];
      holds[n][lane] = Has(busy, n) ? 1 : 0;
    }
  }
  // Both copy a chain, of as many reels as the shop has.
  void Read(int lane, Shop& shop) const {
    for (int n = 0; n < shop.count; ++n) {
      shop.grams[n] = reels[n][lane];
      shop.holds[n] = holds[n][lane];
    }
    shop.last_job = last_job[lane];
    shop.waste = waste[lane];
    shop.waited = waited[lane];
  }
  void Write(int lane, const Shop& shop) {
    for (int n = 0; n < shop.count; ++n) {
      reels[n][lane] = shop.grams[n];
      holds[n][lane] = shop.holds[n];
    }
    last_job[lane] = shop.last_job;
    waste[lane] = shop.waste;
    waited[lane] = shop.waited;
  }

  ReelSet Busy(int lane, int count) const {
    ReelSet busy = 0;
    for (int n = 0; n < count; ++n) busy |= holds[n][lane] > 0 ? Only(n) : 0;
    return busy;
  }
  void Take(int lane, int reel, const Event& event) {
    waste[lane] += reelgym::Take(event, reels[reel][lane], holds[reel][lane]);
    last_job[lane] = event.job.estimate;
  }

  std::array<Lanes<int32_t>, kMaxReels> reels = {};
  std::array<Lanes<int32_t>, kMaxReels> holds = {};
  Lanes<int32_t> last_job = {};
  Lanes<int64_t> waste = {};
  Lanes<int64_t> waited = {};
  // The reel that took the latest job.
  Lanes<int32_t> actions = {};
  // For policies that act at random.
  PerChain<Stream> noise = {};
};

// A block's job streams, stored word by word so that they advance in SIMD lanes.
struct BlockStream {
  // Lane i is `Stream::For(key, first_chain + i)`.
  BlockStream(const StreamKey& key, uint32_t first_chain) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const Stream stream = Stream::For(key, first_chain + lane);
      for (int word = 0; word < 4; ++word) state[word][lane] = stream.state[word];
    }
  }

  // Streams independent of these, for `Block::noise`.
  PerChain<Stream> Fork() const {
    PerChain<Stream> forks;
    for (int i = 0; i < kLanes; ++i) {
      forks[i] = Stream{{state[0][i], state[1][i], state[2][i], state[3][i]}}.Fork();
    }
    return forks;
  }

  std::array<Lanes<uint32_t>, 4> state;
  // The estimate that the next job may repeat, or 0 if there is none.
  Lanes<int32_t> previous = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_BLOCK_H_
