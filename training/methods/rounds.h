// The loop that both methods fit the afterstate network in.
#ifndef REELGYM_TRAINING_METHODS_ROUNDS_H_
#define REELGYM_TRAINING_METHODS_ROUNDS_H_

#include <future>

#include "support/status.h"
#include "training/methods/afterstate_learner.h"

namespace reelgym::training {

// In each round the servers draw samples under the network, while the network is fitted to those of
// the round before. So samples lag one round behind the fit. It is always exactly one, which keeps
// timing and the fleet out of the result. The first two rounds run under `first`.
//
//   collect(round, policy, samples of the round before) -> StatusOr<Samples>, on another thread
//   fit(samples) -> Status
//
// Returns the last round's samples.
template <typename Samples, typename Collect, typename Fit>
absl::StatusOr<Samples> RunRounds(const GenerationInput& input, const AfterstateLearner& learner,
                                  const v1::Policy& first, int64_t rounds, const Collect& collect,
                                  const Fit& fit) {
  const v1::DescribeResponse& description = input.description;
  const client::SharedPolicy shared_first(description.problem(), first);
  Samples samples;
  ASSIGN_OR_RETURN(samples, collect(0, shared_first, samples));
  for (int64_t round = 1; round < rounds; ++round) {
    const AfterstateTables tables = round > 1 ? learner.Tables() : AfterstateTables();
    auto next = std::async(std::launch::async, [&] {
      if (round == 1) return collect(round, shared_first, samples);
      return collect(round,
                     client::SharedPolicy(description.problem(), PolicyOf(description, tables)),
                     samples);
    });
    RETURN_IF_ERROR(fit(samples));
    ASSIGN_OR_RETURN(samples, next.get());
  }
  RETURN_IF_ERROR(fit(samples));
  return samples;
}

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_METHODS_ROUNDS_H_
