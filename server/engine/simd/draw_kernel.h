// `JobSampler`'s draws, for many streams at once.
#ifndef REELGYM_SERVER_ENGINE_SIMD_DRAW_KERNEL_H_
#define REELGYM_SERVER_ENGINE_SIMD_DRAW_KERNEL_H_

#include <cstdint>
#include <span>

#include "server/engine/simd/block.h"
#include "server/engine/simd/event_rows.h"
#include "server/model/job_sampler.h"

namespace reelgym {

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

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_DRAW_KERNEL_H_
