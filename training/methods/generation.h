// One step of training: from a policy to the next.
#ifndef REELGYM_TRAINING_METHODS_GENERATION_H_
#define REELGYM_TRAINING_METHODS_GENERATION_H_

#include <functional>
#include <random>

#include "reelgym/rollout_client.h"
#include "training/methods/settings.h"
#include "training/nets/backend.h"

namespace reelgym::training {

// A generation is a pure function of these inputs. It keeps no optimiser or chain from the one
// before, which is why a policy file is a whole checkpoint.
struct GenerationInput {
  // Its own random numbers, for first weights and for shuffling.
  std::mt19937_64 Random() const {
    std::seed_seq seeds = {settings.seed & 0xffffffff, settings.seed >> 32,
                           static_cast<uint64_t>(number)};
    return std::mt19937_64(seeds);
  }

  client::RolloutClient& client;
  const v1::DescribeResponse& description;
  const Settings& settings;
  const Backend& backend;
  const v1::Policy& previous;
  int number;
  // This generation's, from the settings.
  int64_t samples;
  double rate;
  // Hears what is being done, and what share of the generation is over. Thread-safe.
  std::function<void(const char* activity, double share)> report;
};

struct GenerationOutput {
  // Stamped with the problem.
  v1::Policy policy;
  // At the end of the fit: squared error in square grams, or cross-entropy for the paper's
  // networks.
  double loss = 0;
  // The share of states in which the generation overruled the previous policy.
  double overruled = 0;
};

// Both fail as the client's calls do, with Cancelled when it is interrupted.
absl::StatusOr<GenerationOutput> RunDcl(const GenerationInput& input);
absl::StatusOr<GenerationOutput> RunValueIteration(const GenerationInput& input);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_METHODS_GENERATION_H_
