#include "server/model/stream.h"

namespace reelgym {
namespace {

Stream Hash(const std::array<uint32_t, 4>& counter, uint64_t key) {
  const std::array<uint32_t, 4> words = Philox(counter, key);
  // The forced bit rules out xoshiro's one bad state.
  return {{words[0], words[1], words[2], words[3] | 1U}};
}

}  // namespace

std::array<uint32_t, 4> Philox(std::array<uint32_t, 4> words, uint64_t key) {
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

Stream Stream::For(const StreamKey& key, uint32_t chain) {
  return Hash({static_cast<uint32_t>(key.purpose), key.generation, key.chunk, chain}, key.seed);
}

Stream Stream::Fork() const { return Hash(state, 0); }

}  // namespace reelgym
