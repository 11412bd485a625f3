// A block of chains, stored number by number so that they advance in SIMD lanes.
#ifndef REELGYM_SERVER_ENGINE_SIMD_BLOCK_H_
#define REELGYM_SERVER_ENGINE_SIMD_BLOCK_H_

#include <algorithm>
#include <array>
#include <cstdint>

#include "server/engine/lanes.h"
#include "server/model/shop.h"

namespace reelgym {

// A `Shop` in each lane, just after a decision.
struct Block {
  // One chain's entry in each of some rows.
  struct Column {
    int32_t& operator[](size_t row) const { return rows[row][lane]; }

    Lanes<int32_t>* rows;
    int lane;
  };
  // Refers to one chain, and has the members of a `Shop`.
  struct Lane {
    int count;
    Column grams;
    Column holds;
    int32_t& last_job;
    int32_t& last_reel;
    int64_t& waste;
    int64_t& waited;
    Stream& noise;
  };

  // Empty reels, all free.
  explicit Block(int reel_count) : count(reel_count) {
    std::fill_n(reels.begin(), count, Lanes<int32_t>());
    std::fill_n(holds.begin(), count, Lanes<int32_t>());
  }

  Lane operator[](int lane) {
    return {count,         {reels.data(), lane}, {holds.data(), lane}, last_job[lane],
            actions[lane], waste[lane],          waited[lane],         noise[lane]};
  }

  // Only `count` of each have values.
  std::array<Lanes<int32_t>, kMaxReels> reels;
  std::array<Lanes<int32_t>, kMaxReels> holds;
  Lanes<int32_t> last_job = {};
  Lanes<int32_t> actions = {};
  Lanes<int64_t> waste = {};
  Lanes<int64_t> waited = {};
  PerChain<Stream> noise = {};
  int count;
};

// A block's job streams.
struct BlockStream {
  // Lane i is `Stream::For(key, first_chain + i)`.
  BlockStream(const StreamKey& key, uint32_t first_chain) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const Stream stream = Stream::For(key, first_chain + lane);
      for (int word = 0; word < 4; ++word) state[word][lane] = stream.state[word];
    }
  }

  PerChain<Stream> Fork() const {
    PerChain<Stream> forks;
    for (int i = 0; i < kLanes; ++i) {
      forks[i] = Stream{{state[0][i], state[1][i], state[2][i], state[3][i]}}.Fork();
    }
    return forks;
  }

  std::array<Lanes<uint32_t>, 4> state;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_BLOCK_H_
