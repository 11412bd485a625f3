// How much of the machine this process may use.
#ifndef REELGYM_SUPPORT_CGROUPS_H_
#define REELGYM_SUPPORT_CGROUPS_H_

#include <cstddef>
#include <string>

namespace reelgym {

// Containers, systemd and Slurm all limit a process through its cgroup or one above it. These two
// take the tightest such limit, from cgroup v1 or v2. /proc and /sys are looked for under `root`.

// The cores that this process may use, given its affinity and its CPU quota.
int AvailableCores(const std::string& root = "");
// Its memory limit, or 0 if there is none.
size_t ContainerMemoryBytes(const std::string& root = "");

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_CGROUPS_H_
