// The kernels. Highway compiles each `*_kernel.cc` once for each SIMD target, and picks one at run
// time.
#ifndef REELGYM_SERVER_ENGINE_SIMD_KERNELS_H_
#define REELGYM_SERVER_ENGINE_SIMD_KERNELS_H_

#include <cstdint>
#include <span>

#include "server/engine/chain/environments.h"
#include "server/engine/simd/block.h"
#include "server/engine/simd/event_rows.h"
#include "server/policy/baselines.h"
#include "server/policy/window_scorer.h"

namespace reelgym {

// These three are `JobSampler`'s draws.

// Fills the rows with events from each of a block's streams. The first may repeat `previous`.
void DrawEvents(const JobSampler& sampler, BlockStream& streams, const Lanes<int32_t>& previous,
                const EventRows& rows);
// The same for rows that have their estimates.
void DrawRestOfEvents(const JobSampler& sampler, BlockStream& streams, const EventRows& rows);
// For each of many streams, the rest of its waiting job's event, and the estimate of its next job.
// The waiting estimates are in `waiting`, unless the problem has no rule but busy reels. Given
// `problems`, each stream's estimates come from that one of `tables`.
void DrawEach(const JobSampler& sampler, std::span<Stream> streams, const EventRows& waiting,
              int32_t* next, std::span<const int32_t> problems, const AliasTable* tables);

// `Play` for each row in turn, under any baseline but `random`.
void RollBaseline(const BaselineScorer& scorer, Block& block, const EventRows& jobs);

// `Play` for each row in turn. It may also write the values afterwards.
void RollAfterstate(const AfterstateScorer& scorer, Block& block, const EventRows& events,
                    PerChain<double>* values);

// `AfterstateScorer::Backup` of each chain.
PerChain<double> BackUpAfterstate(const AfterstateScorer& scorer, Block& block,
                                  const JobSample& jobs);

// As `PlainPairs`, with a chain's hidden units along the vectors.
struct VectorPairs {
  static void Score(const Dynamics& problem, const QuantizedNetwork& network,
                    const Observation& seen, ReelSet skipped, int32_t* scores);
};

// The part of a step that concerns busy reels. Writes the reels that take the jobs, in whole
// blocks.
void HoldReels(const Environments& envs, std::span<const uint8_t> wanted,
               const Lanes<int32_t>* lengths, uint8_t* taken);
// `TakeJob` for bare jobs. Returns the number of rows done, which leaves out the last few.
size_t TakeBareJobs(const Environments& envs, std::span<const uint8_t> reels,
                    const EventRows& events, const int32_t* next_jobs, const StepResults& out);
// On AMD's Zen, glibc's copy of a few hundred kilobytes can take longer than the step itself.
void CopyRows(const int32_t* from, std::span<int32_t> to);

// Writes each of `rows`, which have this shape, with a flag for each reel after it.
void WriteRowsWithFlags(const int32_t* rows, std::span<const ReelSet> busy, RowShape shape,
                        int32_t* out);

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_KERNELS_H_
