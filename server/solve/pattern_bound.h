// A lower bound on waste that holds for every policy and any number of reels.
#ifndef REELGYM_SERVER_SOLVE_PATTERN_BOUND_H_
#define REELGYM_SERVER_SOLVE_PATTERN_BOUND_H_

#include "server/model/cancellation.h"
#include "server/model/problem.h"

namespace reelgym {

// The cutting-stock bound: if z reels per job are the fewest that can cover the job distribution,
// knowing all jobs ahead, then waste per job is at least B z - E[X]. The result is a valid bound
// also when `max_work` look-ups or a cancellation cut the search short.
double PatternBound(const Problem& problem, double max_work, const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_PATTERN_BOUND_H_
