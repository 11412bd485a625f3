// The two stages of training. Value iteration learns what the reels are worth, from backups that
// have no noise. DCL then corrects the decisions that those values get wrong, from rollouts.
//
// Each stage has its default settings, and a function that makes one generation. Unless a default
// names another source, it is the best of a few values that were tried on Cases 1, 2 and 3, on Case
// 4 as it is, with a job error and with busy reels, and on one shop of 32 reels. The random
// problems of `scripts/bench hard errors` played no part, and are the check.
#ifndef REELGYM_TRAINING_STAGES_STAGES_H_
#define REELGYM_TRAINING_STAGES_STAGES_H_

#include <algorithm>
#include <cmath>
#include <functional>
#include <random>

#include "reelgym/rollout_client.h"
#include "reelgym/window.h"
#include "training/nets/backend.h"
#include "training/stages/savepoint.h"
#include "training/stages/settings.h"
#include "training/stages/tuning.h"

namespace reelgym::training {

using client::WindowOf;

// A generation is a pure function of these inputs. It keeps no optimiser or chain from the one
// before, which is why a policy file is a whole checkpoint. Whatever it carries from one step to
// the next, it must give its savepoint to keep.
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
  Savepoint& savepoint;
  // They hear what is being done, what share of the generation is over, and the latest loss.
  // Thread-safe.
  std::function<void(const char* activity, double share)> report;
  std::function<void(double)> report_loss;
};

struct GenerationOutput {
  // Stamped with the problem.
  v1::Policy policy;
  // At the end of the fit: squared error in square grams, or cross-entropy for the paper's
  // networks.
  double loss = 0;
  // The share of states in which the generation overruled the previous policy.
  double overruled = 0;
  // Before it was resumed.
  absl::Duration spent_earlier;
};

// Generations fail as the client's calls do, with Cancelled when it is interrupted.

Settings ValueIterationDefaults(const v1::DescribeResponse& description, const Choices& choices);
absl::StatusOr<GenerationOutput> RunValueIteration(const GenerationInput& input);

// `corrects` says that the start is a network whose values are good already.
Settings DclDefaults(const v1::DescribeResponse& description, const Choices& choices,
                     bool corrects);
absl::StatusOr<GenerationOutput> RunDcl(const GenerationInput& input);

// DCL as the paper has it, with its classifiers in place of the afterstate network.
Settings PaperDefaults(const v1::DescribeResponse& description, const Choices& choices);
absl::StatusOr<GenerationOutput> RunPaperDcl(const GenerationInput& input);

// N B / E[X]: the jobs in which each reel is replaced about once.
inline double Turnover(const v1::DescribeResponse& description) {
  return description.problem().reels() * description.problem().capacity() /
         description.mean_weight();
}

// The afterstates that the network values for one decision. Jobs of one weight count once, which is
// about half of a window's.
inline int DecisionWork(const v1::DescribeResponse& description) {
  const v1::Problem& problem = description.problem();
  return problem.reels() * (problem.job_error_percent() > 0 ? 3 : 1) * (WindowOf(problem) / 2 + 1);
}

inline int RoundedUp(double value, double low, double high) {
  return static_cast<int>(std::ceil(std::clamp(value, low, high)));
}

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_STAGES_H_
