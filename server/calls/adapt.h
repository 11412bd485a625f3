// A policy for the demand that a shop's recent jobs show.
#ifndef REELGYM_SERVER_CALLS_ADAPT_H_
#define REELGYM_SERVER_CALLS_ADAPT_H_

#include "absl/status/statusor.h"
#include "reelgym/v1/rollout.pb.h"
#include "server/solve/grid_values.h"

namespace reelgym {

inline constexpr double kMostAdaptedBytes = 2.0 * Grid::kMaxPoints * Grid::kMaxPoints;

// InvalidArgument unless they are whole, and for reels of this capacity.
absl::StatusOr<GridValues> FromProto(const v1::GridValues& given, int capacity);

// See `ActRequest.recent_jobs`. Of `rules`, all but the jobs count.
absl::StatusOr<v1::Adapted> Adapt(const Problem& rules, const v1::ActRequest& request);

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_ADAPT_H_
