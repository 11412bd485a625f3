// Random streams, keyed by what they are for and never by who runs them.
#ifndef REELGYM_SERVER_MODEL_STREAM_H_
#define REELGYM_SERVER_MODEL_STREAM_H_

#include <array>
#include <bit>
#include <cstdint>

#include "server/model/called.h"

namespace reelgym {

// The numbers are part of every seeded result.
enum class Purpose : uint32_t {
  kReport = 1,
  kSelect = 2,
  kEnvironment = 3,
  kLabelWarmup = 4,
  kLabelWalk = 5,
  kLabelRollout = 6,
  kBackupJobs = 7,
  kBackupChoices = 8,
  kAct = 9,
  kReplay = 10,
  kAuto = 11,
};

struct StreamKey {
  uint64_t seed = 0;
  Purpose purpose = Purpose::kReport;
  uint32_t generation = 0;
  uint32_t chunk = 0;
};

// Philox4x32-10, from Salmon and others (2011), "Parallel random numbers: as easy as 1, 2, 3".
constexpr std::array<uint32_t, 4> Philox(std::array<uint32_t, 4> words, uint64_t key) {
  const auto low = [](uint64_t both) { return static_cast<uint32_t>(both); };
  const auto high = [](uint64_t both) { return static_cast<uint32_t>(both >> 32); };
  // The multipliers and the steps of the key are the paper's.
  for (uint32_t round = 0; round < 10; ++round) {
    const uint64_t first = uint64_t{0xD2511F53} * words[0];
    const uint64_t second = uint64_t{0xCD9E8D57} * words[2];
    words = {high(second) ^ words[1] ^ (low(key) + round * 0x9E3779B9U), low(second),
             high(first) ^ words[3] ^ (high(key) + round * 0xBB67AE85U), low(first)};
  }
  return words;
}

// Blackman and Vigna's xoshiro128++, started from a Philox hash of its key. Philox makes the
// streams independent; xoshiro needs only 32-bit additions and shifts, which every SIMD target has.
struct Stream {
  static constexpr Stream For(const StreamKey& key, uint32_t chain) {
    return Hash({static_cast<uint32_t>(key.purpose), key.generation, key.chunk, chain}, key.seed);
  }
  REELGYM_CALLED static constexpr Stream Hash(const std::array<uint32_t, 4>& counter,
                                              uint64_t key) {
    const std::array<uint32_t, 4> words = Philox(counter, key);
    // The forced bit rules out xoshiro's one bad state.
    return {{words[0], words[1], words[2], words[3] | 1U}};
  }

  // A stream independent of this one, determined by its present state.
  constexpr Stream Fork() const { return Hash(state, 0); }

  constexpr uint32_t Next() {
    const uint32_t result = std::rotl(state[0] + state[3], 7) + state[0];
    const uint32_t shifted = state[1] << 9;
    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = std::rotl(state[3], 11);
    return result;
  }
  // Uniform on 0..count-1, to within count / 2^32.
  constexpr int Below(int count) { return static_cast<int>((uint64_t{Next()} * count) >> 32); }
  // Uniform on [0, 1).
  constexpr double Uniform() { return Next() * 0x1p-32; }

  // Never all zero.
  std::array<uint32_t, 4> state;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_STREAM_H_
