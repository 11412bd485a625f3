// The calls of RolloutService, without their transport.
#ifndef REELGYM_SERVER_CALLS_ROLLOUT_CALLS_H_
#define REELGYM_SERVER_CALLS_ROLLOUT_CALLS_H_

#include <functional>

#include "reelgym/v1/rollout.pb.h"
#include "server/calls/host.h"

namespace reelgym {

// The response's share of the memory budget, to be held until it has been sent.
using Answered = absl::StatusOr<Budget::Lease>;

// Each checks the whole request against the host's limits before it allocates or computes.

Answered Answer(Host& host, const v1::DescribeRequest& request, v1::DescribeResponse& response,
                const Cancellation& cancellation);
// The transport has the request's bytes, so it fills in the response's digest first.
Answered Answer(Host& host, const v1::StoreRequest& request, const v1::StoreResponse& response,
                const Cancellation& cancellation);
Answered Answer(Host& host, const v1::ActRequest& request, v1::ActResponse& response,
                const Cancellation& cancellation);
Answered Answer(Host& host, const v1::EvaluateRequest& request, v1::EvaluateResponse& response,
                const Cancellation& cancellation);
Answered Answer(Host& host, const v1::ReplayRequest& request, v1::ReplayResponse& response,
                const Cancellation& cancellation);
Answered Answer(Host& host, const v1::LabelRequest& request, v1::LabelResponse& response,
                const Cancellation& cancellation);
Answered Answer(Host& host, const v1::BackupRequest& request, v1::BackupResponse& response,
                const Cancellation& cancellation);
// Sends progress a few times a second, then the result.
absl::Status Answer(Host& host, const v1::SolveRequest& request,
                    const std::function<void(const v1::SolveResponse&)>& send,
                    const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_ROLLOUT_CALLS_H_
