// The loop that both methods fit the afterstate network in.
#ifndef REELGYM_TRAINING_STAGES_ROUNDS_H_
#define REELGYM_TRAINING_STAGES_ROUNDS_H_

#include <functional>

#include "training/stages/afterstate_learner.h"

namespace reelgym::training {

// At most this many rounds have samples at a time: round r is fitted before r + 2 begins.
inline constexpr int kOpenRounds = 2;

struct RoundWork {
  int64_t chunks;
  // The last round may have fewer.
  int round_chunks;
  // On any thread. A chunk begins after the one at its place in the round before has ended.
  std::function<absl::Status(int chunk, const client::SharedPolicy& policy)> collect;
  // On the caller's thread, for each round in turn, once it has all its chunks.
  std::function<absl::Status(int round)> fit;
};

// Servers draw one round's samples under the network, while the network is fitted to those of the
// round before. So samples lag one round behind the fit. It is always exactly one, which keeps
// timing and the fleet out of the result. The first two rounds run under `first`. It has the
// savepoint keep the learner and the round, and goes on from there.
absl::Status RunRounds(const GenerationInput& input, AfterstateLearner& learner,
                       const v1::Policy& first, const RoundWork& work);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_ROUNDS_H_
