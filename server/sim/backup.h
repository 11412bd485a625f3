// Fitted value iteration's samples: afterstates with their one-step backups.
#ifndef REELGYM_SERVER_SIM_BACKUP_H_
#define REELGYM_SERVER_SIM_BACKUP_H_

#include <cstdint>
#include <span>

#include "server/model/cancellation.h"
#include "server/policy/afterstate.h"

namespace reelgym {

// See `BackupRequest`.
struct BackupOptions {
  uint64_t seed = 0;
  uint32_t generation = 0;
  uint32_t chunk = 0;
  int warmup = 0;
  double exploration = 0;
  int max_jobs = 0;
  int further_jobs = 0;
};

struct BackupOutput {
  // [chains, NetworkInputs], for a whole number of blocks: valid levels to start from, replaced by
  // the last.
  std::span<int32_t> chain_levels;
  // [steps * chains, NetworkInputs]
  std::span<int32_t> levels;
  // [steps * chains]
  std::span<float> targets;
};

// Runs on the caller's arena; fails only when cancelled.
absl::Status Backup(const AfterstatePolicy& policy, const BackupOptions& options,
                    const BackupOutput& out, const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_BACKUP_H_
