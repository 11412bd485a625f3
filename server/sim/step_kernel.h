// One job for each of many environments, whose rows stay as the protocol has them.
#ifndef REELGYM_SERVER_SIM_STEP_KERNEL_H_
#define REELGYM_SERVER_SIM_STEP_KERNEL_H_

#include <cstdint>
#include <span>

#include "server/model/event_rows.h"
#include "server/model/levels.h"
#include "server/model/problem.h"

namespace reelgym {

// Each has an entry or a row for each of the actions.
struct StepArrays {
  std::span<const uint8_t> actions;
  // Those of the waiting jobs. If the problem has no rule but busy reels, `TakeJobs` reads only
  // their holds.
  EventRows events;
  const int32_t* next_jobs;
  // [envs, N + 1]: the reels, then the waiting job.
  int32_t* rows;
  // Gets the same rows while they are in the cache. It may be `rows` itself.
  int32_t* copy;
  float* rewards;

  // The rest are for busy reels. They are padded to whole blocks, and the first is [blocks, N].
  Lanes<int32_t>* holds;
  ReelSet* busy;
  // Gets the reel that took the job: the next free one, if the action names a busy one.
  uint8_t* taken;

  // If so, the environments differ in their rules, and all that counts is in their events.
  bool are_mixed = false;
};

// Puts each row's job on the chosen reel, and lets its next job arrive. With `early`, waste is
// booked early. The first is the scalar transition, and the second takes fast paths where it can.
void TakeJobsPlainly(const Problem& problem, const Levels* early, const StepArrays& arrays);
void TakeJobs(const Problem& problem, const Levels* early, const StepArrays& given);

// Writes each of `rows`, which are [envs, N + 1], with a flag for each reel after it.
void WriteRowsWithFlags(const int32_t* rows, std::span<const ReelSet> busy, size_t reels,
                        int32_t* out);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_STEP_KERNEL_H_
