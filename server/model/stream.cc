#include "server/model/stream.h"

#include <Random123/philox.h>

namespace reelgym {
namespace {

Stream Hash(const std::array<uint32_t, 4>& counter, uint64_t key) {
  const r123::Philox4x32::ctr_type block = {{counter[0], counter[1], counter[2], counter[3]}};
  const r123::Philox4x32::key_type halves = {
      {static_cast<uint32_t>(key), static_cast<uint32_t>(key >> 32)}};
  const r123::Philox4x32::ctr_type words = r123::Philox4x32()(block, halves);
  // The forced bit rules out xoshiro's one bad state.
  return {{words[0], words[1], words[2], words[3] | 1U}};
}

}  // namespace

Stream Stream::For(const StreamKey& key, uint32_t chain) {
  return Hash({static_cast<uint32_t>(key.purpose), key.generation, key.chunk, chain}, key.seed);
}

Stream Stream::Fork() const { return Hash(state, 0); }

}  // namespace reelgym
