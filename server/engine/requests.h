// What engines are asked to do with a policy. All are views.
#ifndef REELGYM_SERVER_ENGINE_REQUESTS_H_
#define REELGYM_SERVER_ENGINE_REQUESTS_H_

#include <cstdint>
#include <span>

#include "server/engine/lanes.h"
#include "server/model/observation.h"
#include "server/model/stream.h"

namespace reelgym {

// Single decisions. A reel above the capacity counts as a new one.
struct Decisions {
  // What a random policy draws from. Forking leaves a stream as it is.
  constexpr Stream NoiseOf(size_t row) const {
    return streams.empty() ? Stream::For({seed, Purpose::kAct}, row) : streams[row].Fork();
  }

  Observations rows;
  std::span<uint8_t> actions;
  // A stream for each row, or else a seed.
  std::span<const Stream> streams = {};
  uint64_t seed = 0;
};

// Chains start from empty reels, and the `steps` jobs after the warm-up count.
struct EvaluateOptions {
  StreamKey key;
  uint32_t first_chain = 0;
  int64_t warmup = 0;
  int64_t steps = 0;
  // Jobs that each decision knows ahead. The chains see the same jobs as they do without.
  int queue = 0;
  // In place of all three: every chain gets jobs of these estimates, with events of its own.
  std::span<const int32_t> replayed = {};
};

// What a chain has come to over its counted jobs.
struct ChainTotals {
  constexpr bool operator==(const ChainTotals&) const = default;

  // Grams wasted: booked early, or in a replay those discarded.
  int64_t waste = 0;
  // Jobs that found no free reel.
  int64_t waited = 0;
};

struct RolloutOptions {
  // Further jobs in each rollout.
  int horizon = 1;
  // The budget, for each candidate action.
  int rollouts = 1;
  // End each rollout with `Policy::Value`.
  bool close_with_value = false;
};

// DCL's samples: states on a policy's path, each with the action that rollouts find best. The
// chains warm up under the policy. Each then labels its share of the samples, and moves on by
// the label's action.
struct LabelOptions {
  constexpr StreamKey KeyFor(Purpose purpose) const { return {seed, purpose, generation, chunk}; }

  uint64_t seed = 0;
  uint32_t generation = 0;
  uint32_t chunk = 0;
  int warmup = 0;
  RolloutOptions rollout;
  // Roll out only this many actions, those that the policy scores best. 0 means all.
  int candidates = 0;
  // A whole number of blocks.
  int chains = kLanes;
};

// Zeroed arrays to fill, shaped as in `LabelResponse`. Give either `features`, or the three arrays
// on levels, in which case reels at one level count as one action.
struct LabelOutput {
  std::span<uint8_t> labels;
  std::span<uint8_t> policy_actions;
  std::span<float> action_values;
  std::span<float> rollouts;
  std::span<int32_t> levels;
  std::span<int32_t> next_levels;
  std::span<float> costs;
  std::span<float> features;
};

// Fitted value iteration's samples: afterstates with their backups. See `BackupRequest`.
struct BackupOptions {
  constexpr StreamKey KeyFor(Purpose purpose) const { return {seed, purpose, generation, chunk}; }

  uint64_t seed = 0;
  uint32_t generation = 0;
  uint32_t chunk = 0;
  int warmup = 0;
  double exploration = 0;
  int max_jobs = 0;
  int further_jobs = 0;
};

struct BackupOutput {
  // [chains, NetworkInputs], for a whole number of blocks: valid levels to start from, replaced by
  // the last.
  std::span<int32_t> chain_levels;
  // [steps * chains, NetworkInputs]
  std::span<int32_t> levels;
  // [steps * chains]
  std::span<float> targets;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_REQUESTS_H_
