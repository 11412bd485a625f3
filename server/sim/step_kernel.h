// One job for each of many environments, whose rows stay as the protocol has them.
#ifndef REELGYM_SERVER_SIM_STEP_KERNEL_H_
#define REELGYM_SERVER_SIM_STEP_KERNEL_H_

#include <cstdint>
#include <span>

#include "server/model/levels.h"
#include "server/model/problem.h"

namespace reelgym {

// Each has an entry or a row for each of the actions.
struct StepArrays {
  std::span<const uint8_t> actions;
  // What the waiting jobs really use. Not read in the paper's model.
  const int32_t* uses;
  const int32_t* next_jobs;
  // [envs, N + 1]: the reels, then the waiting job.
  int32_t* rows;
  // Gets the same rows while they are in the cache. It may be `rows` itself.
  int32_t* copy;
  float* rewards;
};

// Puts each row's job on the chosen reel, and its next job in waiting. With `early`, waste is
// booked early.
void TakeJobs(const Problem& problem, const Levels* early, const StepArrays& arrays);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_STEP_KERNEL_H_
