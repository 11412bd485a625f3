// Blocks: the chains that a rollout advances side by side.
#ifndef REELGYM_SERVER_MODEL_BLOCK_H_
#define REELGYM_SERVER_MODEL_BLOCK_H_

#include <array>
#include <cstdint>
#include <span>

#include "server/model/observation.h"
#include "server/model/problem.h"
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

struct Block {
  void SetChain(int lane, Reels grams) {
    for (size_t n = 0; n < grams.size(); ++n) reels[n][lane] = grams[n];
  }
  // Copies one chain's first `count` reels to `storage` and returns them.
  Reels Chain(int lane, int count, std::array<int32_t, kMaxReels>& storage) const {
    for (int n = 0; n < count; ++n) storage[n] = reels[n][lane];
    return Reels(storage).first(count);
  }

  // True grams, 0 to the capacity.
  std::array<Lanes<int32_t>, kMaxReels> reels = {};
  // Grams discarded so far.
  Lanes<int64_t> waste = {};
  // The reel that took the latest job.
  Lanes<int32_t> actions = {};
  // The estimate of the latest job, or 0 if there was none.
  Lanes<int32_t> last_job = {};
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
